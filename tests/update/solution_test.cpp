#include <latmg/latmg.hpp>

#include "support/catch.hpp"
#include "support/changes.hpp"
#include "support/fields.hpp"

using namespace latmg;

namespace {

/// Reads a maintained solution site by site, so that nothing is flushed.
template <class V, class Solution>
double read_error(const Solution& solution, const V& exact) {
  V values = exact;
  for_each_site(exact.lattice(), [&](Index site, const auto& x) { values[site] = solution.at(x); });
  return test::distance(values, exact);
}

template <int D>
Field<double, D> fresh_solve(const Poisson<D>& op, Field<double, D> f) {
  if (op.singular()) {
    remove_mean(f);
  }
  auto u = op.make_vector();
  REQUIRE(krylov::cg(op, u, f, {.tolerance = 1e-10}).converged());
  if (op.singular()) {
    remove_mean(u);
  }
  return u;
}

auto fresh_solve(const update::DiracSolution& psi, double mass) {
  dirac::EvenOddCg solver(dirac::Staggered(psi.links(), mass));
  auto x = solver.op().make_vector();
  REQUIRE(solver.solve(x, psi.source()).converged());
  return x;
}

/// Returns the largest error seen.
template <int D>
double run_poisson(const Poisson<D>& op, int changes, const update::Options& options) {
  CAPTURE(op.lattice(), op.mass(), options.accuracy);
  auto f = test::noise(op);
  update::PoissonSolution u(op, f, options);
  Random random(2, 0);
  double worst = 0;
  for (int i = 1; i <= changes; ++i) {
    const Coord<D> x = test::random_site(op.lattice(), random);
    const int axis = i % D;
    const int order = x[axis] + 2 < op.lattice().extent(axis) ? i / D % 3 : 0;
    const double change = random.normal();
    u.add_source(x, change, {order, axis});
    constexpr std::array<std::array<double, 3>, 3> patterns{{{1}, {1, -1}, {1, -2, 1}}};
    for (int k = 0; k <= order; ++k) {
      f(detail::moved(x, axis, k)) += patterns[order][k] * change;
    }
    worst = i % (changes / 4) == 0 ? std::max(worst, read_error(u, fresh_solve(op, f))) : worst;
  }
  CHECK(worst <= options.accuracy);
  CHECK(u.statistics().largest_error <= options.accuracy);
  if (options.accuracy == 1e-3 && op.lattice().extent(D - 1) >= 64) {
    CHECK(u.statistics().global_solves < changes / 4);
  }
  CHECK(test::distance(u.flush(), fresh_solve(op, f)) <= options.accuracy / 4);
  return worst;
}

double run_dirac(const Coord<2>& size, double beta, double mass, int changes,
                 const update::Options& options) {
  CAPTURE(size[0], beta, mass, options.accuracy, options.order);
  const dirac::Staggered op(test::u1_field(size, beta), mass);
  update::DiracSolution psi(op, test::noise(op), options);
  Random random(3, 0);
  double worst = 0;
  for (int i = 1; i <= changes; ++i) {
    const Coord<2> x = test::random_site(op.lattice(), random);
    const update::Distribution how{i % 3, i / 3 % 2};
    i % 5 < 2 ? psi.rotate_link(x, i % 5, 0.05 * random.normal(), how)
              : psi.add_source(x, {random.normal(), random.normal()}, how);
    worst =
        i % (changes / 5) == 0 ? std::max(worst, read_error(psi, fresh_solve(psi, mass))) : worst;
  }
  CHECK(worst <= options.accuracy);
  CHECK(psi.statistics().largest_error <= options.accuracy);
  CHECK(test::distance(psi.flush(), fresh_solve(psi, mass)) <= options.accuracy / 4);
  return worst;
}

}  // namespace

TEST_CASE("a Poisson solution keeps its accuracy through thousands of changes") {
  using enum Boundary;
  const Poisson massive(Lattice<2>({96, 64}), 0.05);
  CHECK(run_poisson(massive, 3000, {.accuracy = 1e-5}) < run_poisson(massive, 3000, {}) / 10);
  run_poisson(Poisson(Lattice<2>({128, 128})), 2000, {});
  run_poisson(Poisson(Mesh<2>::unit_cube(Lattice<2>({75, 101}), {dirichlet, neumann})), 2000,
              {.order = 4});
  run_poisson(Poisson(Mesh(Lattice<2>({45, 33}), neumann)), 1000, {});
  run_poisson(Poisson(Mesh(Lattice<3>({24, 17, 20}), {periodic, dirichlet, periodic})), 1000, {});
  for (const Coord<2>& size : {Coord<2>{1, 1}, {2, 3}, {1, 40}, {200, 3}}) {
    run_poisson(Poisson(Lattice<2>(size), 0.3), 40, {});
  }
}

TEST_CASE("errors stay bounded when the changes all pull one way") {
  const dirac::Staggered op(test::u1_field({64, 64}, 0), 0.02);
  update::DiracSolution psi(op, test::noise(op));
  const bool one_site = GENERATE(true, false);
  for (Index i = 1; i <= 600; ++i) {
    psi.add_source(one_site ? Coord<2>{5, 7} : op.lattice().coord(2 * i), 0.1);
    if (i % 50 == 0) {
      CHECK(read_error(psi, fresh_solve(psi, 0.02)) <= 1e-3);
    }
  }
}

TEST_CASE("a solution may start from nothing, and return to it") {
  const Poisson op(Lattice<2>({64, 64}), 0.1);
  update::PoissonSolution u(op, op.make_vector());
  u.add_source({3, 4}, 1e6);
  u.add_source({30, 40}, 1);
  u.add_source({3, 4}, -1e6);
  CHECK(read_error(u, fresh_solve(op, u.source())) <= 1e-3);
  u.add_source({30, 40}, -1);
  CHECK(norm(u.flush()) == 0);
}

TEST_CASE("the gauge stays free of divergence") {
  const gauge::CutTorus fixed(gauge::generate<U1>(Lattice<2>({96, 128}), {.beta = 6}));
  const Lattice<2>& lattice = fixed.phases().lattice();
  const auto run = [&](double accuracy) {
    update::DivergenceFree a(fixed.phases(), {.accuracy = accuracy});
    Field<double, 2> exact = fixed.phases();
    Random random(4, 0);
    for (int i = 0; i < 2000; ++i) {
      const Coord<2> x = test::random_site(lattice, random);
      const double change = 0.3 * random.normal();
      a.change_link(x, i % 2, change);
      exact(x, i % 2) += change;
    }
    Field<double, 2> divergence(lattice);
    for_each_site(lattice, [&](Index site, const Coord<2>& x) {
      for (int mu = 0; mu < 2; ++mu) {
        divergence[site] += exact(x, mu) - exact[2 * lattice.neighbour(x, mu, -1) + mu];
      }
    });
    const Field<double, 2> angles = fresh_solve(Poisson(lattice), divergence);
    const double squares = sum_over_sites(lattice, [&](Index site, const Coord<2>& x) {
      double sum = 0;
      for (int mu = 0; mu < 2; ++mu) {
        exact(x, mu) += angles[lattice.neighbour(x, mu, 1)] - angles[site];
        sum += std::pow(a.at(x, mu) - exact(x, mu), 2);
      }
      return sum;
    });
    const double error = std::sqrt(squares / static_cast<double>(lattice.volume()));
    CHECK(error <= accuracy);
    CHECK(a.statistics().largest_error <= accuracy);
    CHECK(a.statistics().global_solves < 400);
    CHECK(test::distance(a.flush(), exact) <= accuracy);
    return error;
  };
  CHECK(run(1e-5) < run(1e-3) / 10);
}

TEST_CASE("a plaquette move keeps the gauge with no work") {
  const Lattice<2> lattice({16, 16});
  update::DivergenceFree a(Field<double, 2>(lattice, 2));
  a.change_plaquette({15, 3}, 0, 1, 0.25);
  CHECK(a.statistics().site_operations == 0);
  const Field<double, 2> phases = a.flush();
  CHECK(phases({15, 3}, 0) + phases({0, 3}, 1) - phases({15, 4}, 0) - phases({15, 3}, 1) == 1);
  CHECK(test::distance(update::DivergenceFree(phases, {.accuracy = 1e-9}).flush(), phases) < 1e-12);
}

TEST_CASE("a Dirac solution keeps its accuracy through changes of source and links") {
  CHECK(run_dirac({64, 64}, 0, 0.1, 500, {.accuracy = 1e-5}) <
        run_dirac({64, 64}, 0, 0.1, 2000, {}) / 10);
  run_dirac({128, 96}, 0, 0.01, 2000, {.accuracy = 3e-3});
  run_dirac({96, 128}, 2000, 0.01, 1000, {.accuracy = 3e-3, .order = 4});
  run_dirac({96, 96}, 6, 0.1, 2000, {});
  run_dirac({30, 2}, 2, 0.2, 100, {});
}

TEST_CASE("a Dirac solution keeps its accuracy when large steps spoil a smooth field") {
  const dirac::Staggered op(GaugeField<U1, 2>(Lattice<2>({64, 64})), 0.01);
  update::DiracSolution psi(op, test::noise(op));
  Random random(GENERATE(1, 2, 3, 4), 0);
  for (int i = 0; i < 10; ++i) {
    const Coord<2> x = test::random_site(op.lattice(), random);
    psi.rotate_link(x, i % 2, 3 * random.normal());
    CHECK(read_error(psi, fresh_solve(psi, 0.01)) <= 1e-3);
  }
}

TEST_CASE("where updates cannot be local, global solves keep the accuracy") {
  const dirac::Staggered op(test::u1_field({96, 96}, 6), 1e-3);
  update::DiracSolution psi(op, test::noise(op));
  CHECK(psi.levels() == 1);
  for (Index i = 0; i < 6; ++i) {
    psi.rotate_link({i, 9 * i}, 0, 3);
    CHECK(read_error(psi, fresh_solve(psi, 1e-3)) <= 1e-3);
  }
  CHECK(psi.statistics().global_solves == 6);
}

TEST_CASE("in the vacuum a distributive change of order m decays as 1/r^(1+m)") {
  const Lattice<2> lattice({256, 256});
  const dirac::Staggered op(test::u1_field(lattice.extents(), 0), 1e-3);
  const int order = GENERATE(0, 1, 2);
  update::DiracSolution psi(op, op.make_vector(), {.accuracy = 2e-4, .scale = 1});
  psi.add_source({128 - order, 128}, 1, {order, 0});
  CHECK(psi.statistics().global_solves == 0);
  const auto on_ring = [&](double r) {
    return std::sqrt(sum_over_sites(lattice,
                                    [&](Index, const Coord<2>& x) {
                                      const double distance = std::hypot(x[0] - 128, x[1] - 128);
                                      return distance >= r && distance < 2 * r
                                                 ? std::norm(psi.at(x))
                                                 : 0.0;
                                    })) /
           r;
  };
  CHECK_THAT(std::log2(on_ring(8) / on_ring(16)), test::WithinAbs(1 + order, 0.15));
}

TEST_CASE("the work of a distributive change does not grow with the lattice") {
  const auto work = [](Index side) {
    const dirac::Staggered op(GaugeField<U1, 2>(Lattice<2>({side, side})), 0.01);
    update::DiracSolution psi(op, test::noise(op));
    Random random(5, 0);
    for (int i = 0; i < 100; ++i) {
      psi.add_source(test::random_site(op.lattice(), random), 0.1, {2, i % 2});
    }
    return psi.statistics().site_operations;
  };
  CHECK(work(256) <= 1.5 * work(64));
}

TEST_CASE("bad changes are refused, and change nothing") {
  const Poisson op(Mesh(Lattice<2>({16, 16}), Boundary::dirichlet));
  const auto f = test::noise(op);
  update::PoissonSolution u(op, f);
  CHECK_REFUSED("off the 16x16", u.add_source({16, 0}, 1));
  CHECK_REFUSED("off the 16x16", u.at({0, -1}));
  CHECK_REFUSED("finite", u.add_source({1, 1}, std::nan("")));
  CHECK_REFUSED("crosses a wall", u.add_source({14, 1}, 1, {2, 0}));
  CHECK_REFUSED("0, 1 or 2", u.add_source({1, 1}, 1, {3, 0}));
  CHECK_REFUSED("no axis 2", u.add_source({1, 1}, 1, {1, 2}));
  CHECK(test::distance(u.source(), f) == 0);
  CHECK_REFUSED("accuracy", update::PoissonSolution(op, f, {.accuracy = 0}));
  CHECK_REFUSED("2 or 4", update::PoissonSolution(op, f, {.order = 3}));
  CHECK_REFUSED("phases", update::DivergenceFree(f));
  const dirac::Staggered massless(GaugeField<U1, 2>(op.lattice()), 0);
  CHECK_REFUSED("need a mass", update::DiracSolution(massless, massless.make_vector()));
}
