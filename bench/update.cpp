// The cost of a local update against the size of the lattice, and against solving again.
#include <latmg/dirac.hpp>
#include <latmg/gauge.hpp>
#include <latmg/update.hpp>

#include "harness.hpp"

namespace {

using namespace latmg;
using bench::concat;
using bench::Counters;
using Links = GaugeField<U1, 2>;
using Op = dirac::Staggered<U1, 2>;

constexpr double accuracy = 1e-3;
constexpr double link_step = 0.1;

struct Change {
  Coord<2> x;
  int axis;
  double sign;

  Change(const Lattice<2>& lattice, Index number) {
    Random random(11, number);
    x = lattice.coord(static_cast<Index>(random.uniform() * static_cast<double>(lattice.volume())));
    axis = static_cast<int>(number % 2);
    sign = random.uniform() < 0.5 ? -1 : 1;
  }
};

/// Measures whole periods between audits, after those that calibrate the estimates. A case that
/// runs out of time is measured over all its updates instead.
template <class Maintained, class Update>
double measure(Counters& counters, Maintained& state, const Lattice<2>& lattice,
               const Update& update) {
  const double limit = bench::quick() ? 0.5 : 8;
  const detail::Stopwatch watch;
  update::Statistics start;
  double start_seconds = 0;
  bool complete = false;
  for (Index i = 0; !complete && watch.seconds() < limit; ++i) {
    const Index audits = state.statistics().global_solves;
    update(Change(lattice, i));
    if (state.statistics().global_solves > audits) {
      complete = audits >= 2 && i > start.updates + 50;
      if (audits == 1) {
        start = state.statistics();
        start_seconds = watch.seconds();
      }
    }
  }
  const update::Statistics& end = state.statistics();
  const auto count = static_cast<double>(end.updates - (complete ? start.updates : 0));
  counters["operations"] = (end.site_operations - (complete ? start.site_operations : 0)) / count;
  counters["error"] = end.largest_error;
  return (watch.seconds() - (complete ? start_seconds : 0)) / count;
}

/// The mean time of again(change), over a few changes.
template <class Again>
double seconds_again(const Lattice<2>& lattice, const Again& again) {
  return bench::seconds_for([&] {
           for (Index i = 0; i < 4; ++i) {
             again(Change(lattice, i));
           }
         }) /
         4;
}

Links field(Index side, double beta) {
  const Lattice<2> lattice({side, side});
  return beta > 0 ? gauge::generate<U1>(lattice, {.beta = beta}) : Links(lattice);
}

void rotate(Links& links, const Change& change) {
  links.view()(change.x, change.axis) *= std::polar(1.0, change.sign * link_step);
}

/// `order` −1 changes the gauge field.
double poisson(Counters& counters, Index side, int order) {
  const Poisson op(Lattice<2>({side, side}), order < 0 ? 0 : 0.01);
  auto f = op.make_vector();
  fill_random(f, 1);
  remove_mean(f);
  Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear> solver(op);
  auto u = op.make_vector();
  static_cast<void>(solver.solve(u, f));
  const double allowed = order < 0 ? accuracy * detail::two_pi : accuracy * 1e-4 * norm(u);
  counters["again"] =
      seconds_again(op.lattice(), [&, tolerance = allowed / norm(f)](const Change& change) {
        f(change.x) += order < 0 ? link_step : 1;
        f[op.lattice().neighbour(change.x, change.axis, 1)] -= order < 0 ? link_step : order;
        static_cast<void>(solver.solve(u, f, {.tolerance = tolerance}));
      });
  if (order < 0) {
    update::DivergenceFree a(Field<double, 2>(op.lattice(), 2));
    return measure(counters, a, op.lattice(),
                   [&](const Change& c) { a.change_link(c.x, c.axis, c.sign * link_step); });
  }
  update::PoissonSolution state(op, f);
  return measure(counters, state, op.lattice(), [&](const Change& c) {
    state.add_source(c.x, c.sign, {order, c.axis});
  });
}

/// Against the faster of CG and multigrid, whose set-up is not counted.
double solution(Counters& counters, Links links, double mass, int order) {
  const Op op(links, mass);
  auto b = op.make_vector();
  fill_random(b, 1);
  update::DiracSolution psi(op, b);
  auto x = psi.flush();
  const SolveOptions options{.tolerance = accuracy * mass * norm(x) / norm(b)};
  const auto again = [&](auto solver) {
    return seconds_again(op.lattice(), [&](const Change& change) {
      if (order < 0) {
        rotate(links, change);
        static_cast<void>(dirac::EvenOddCg(Op(links, mass)).solve(x, b, options));
        return;
      }
      for (int k = 0; k <= order; ++k) {
        b[op.lattice().neighbour(change.x, change.axis, 2 * k)] += k == 1 ? -2 : 1;
      }
      static_cast<void>(solver.solve(x, b, options));
    });
  };
  counters["again"] = again(dirac::EvenOddCg(op));
  if (order >= 0 && mass < 0.1) {
    counters["again"] = std::min<double>(counters["again"], again(dirac::multigrid(op)));
  }
  return measure(counters, psi, op.lattice(), [&](const Change& c) {
    order < 0 ? psi.rotate_link(c.x, c.axis, c.sign * link_step)
              : psi.add_source(c.x, c.sign, {order, c.axis});
  });
}

/// A change of a link and then a column or the entry at that link, or a proposal that is accepted;
/// as many a site at each size.
template <class State>
double inverse(Counters& counters, Links links, double mass, bool whole_column = false) {
  constexpr bool is_determinant = std::same_as<State, update::Determinant>;
  const Lattice<2> lattice = links.lattice();
  State state(Op(links, mass));
  const detail::Stopwatch watch;
  Index count = 0;
  for (; count < lattice.volume() / 64 && watch.seconds() < (bench::quick() ? 0.2 : 2); ++count) {
    const Change c(lattice, count);
    if constexpr (is_determinant) {
      state.accept(state.propose(c.x, c.axis, c.sign * link_step));
    } else {
      state.rotate_link(c.x, c.axis, c.sign * link_step);
      const Coord<2> end = lattice.coord(lattice.neighbour(c.x, c.axis, 1));
      benchmark::DoNotOptimize(whole_column ? state.column(c.x).at(end) : state.entry(end, c.x));
    }
  }
  const double seconds = watch.seconds() / static_cast<double>(count);
  counters["operations"] = state.statistics().site_operations / static_cast<double>(count);
  counters["error"] = state.statistics().largest_error;
  counters["site_bytes"] = state.bytes() / static_cast<double>(lattice.volume());
  counters["again"] = seconds_again(lattice, [&](const Change& change) {
    rotate(links, change);
    const Op op(links, mass);
    dirac::EvenOddCg solver(op);
    for (int k = 0; k < (is_determinant ? 2 : 1); ++k) {
      auto x = op.make_vector();
      auto b = x;
      b[lattice.neighbour(change.x, change.axis, k)] = 1;
      static_cast<void>(solver.solve(
          x, b, {.tolerance = is_determinant ? std::sqrt(accuracy * mass) : accuracy * mass}));
    }
  });
  if (is_determinant) {
    counters["factorisation"] =
        bench::seconds_for([&] { benchmark::DoNotOptimize(dirac::log_abs_det(Op(links, mass))); });
  }
  return seconds;
}

const bool registered = [] {
  const auto add = [](const char* change, const std::string& where, Index largest,
                      const auto& run) {
    const Index ratio = bench::quick() ? 2 : std::lround(std::sqrt(largest / 64));
    for (const Index side : {Index{64}, 64 * ratio, 64 * ratio * ratio}) {
      bench::add(concat("update/change:", change, "/field:", where, "/side:", side), 1, 1,
                 [=](Counters& counters) { return run(counters, side); });
    }
  };
  for (const auto& [name, order] :
       {std::pair{"Gauge, link", -1}, {"Poisson, source", 0}, {"Poisson, order 1", 1}}) {
    add(name, order < 0 ? "any" : "m = 0.01", 1024,
        [order = order](Counters& c, Index side) { return poisson(c, side, order); });
  }
  for (int kind = 0; kind < 6; ++kind) {
    for (const double beta : {0, 2000, 6}) {
      for (const double mass : {0.1, 0.01}) {
        constexpr std::array names{"Dirac, source",   "Dirac, order 2", "Dirac, link",
                                   "Inverse, column", "Inverse, entry", "Determinant"};
        add(names[kind], concat(beta > 0 ? concat("β = ", beta) : "vacuum", ", m = ", mass),
            kind < 3 ? 1024 : 256, [=](Counters& counters, Index side) {
              return kind < 3
                         ? solution(counters, field(side, beta), mass, std::array{0, 2, -1}[kind])
                     : kind < 5
                         ? inverse<update::Inverse>(counters, field(side, beta), mass, kind == 3)
                         : inverse<update::Determinant>(counters, field(side, beta), mass);
            });
      }
    }
  }
  return true;
}();

}  // namespace
