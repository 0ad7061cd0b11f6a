// Poisson's equation: multigrid against a triad, FFTW, hypre, CG and plain relaxation.
#include <cstdio>
#include <numbers>

#include <latmg/cycle.hpp>
#include <latmg/krylov.hpp>
#include <latmg/pde/poisson.hpp>
#include <latmg/relax.hpp>
#include <latmg/transfer.hpp>

#include "harness.hpp"

#if defined(LATMG_HAVE_FFTW)
#include <fftw3.h>
#endif

namespace {

using namespace latmg;
using bench::concat;
using bench::Counters;

template <int D>
using Solver = Multigrid<Poisson<D>, relax::RedBlack, transfer::Linear, cycle::V<1, 1>>;

template <int D>
struct Problem {
  Poisson<D> op;
  Field<double, D> u = op.make_vector();
  Field<double, D> f = op.make_vector();

  Problem(Index side, Boundary boundary) : op(Mesh(Lattice<D>(detail::filled<D>(side)), boundary)) {
    fill_random(f, 1);
    remove_mean(f);
  }

  [[nodiscard]] double sites() const { return static_cast<double>(u.size()); }
};

#if defined(LATMG_HAVE_FFTW)
/// Real transforms with measured plans, which are not timed.
template <int D>
double fftw_seconds(Problem<D>& problem, int threads) {
  static const bool ready = fftw_init_threads() != 0;
  fftw_plan_with_nthreads(ready ? threads : 1);
  const auto n = static_cast<int>(problem.op.lattice().extent(0));
  const std::array<int, D> sides = detail::filled<D>(n);
  Coord<D> extents = problem.op.lattice().extents();
  extents[D - 1] = n / 2 + 1;
  Field<std::complex<double>, D> spectrum{Lattice<D>(extents)};
  auto* modes = reinterpret_cast<fftw_complex*>(spectrum.data());
  Field<double, D> in = problem.op.make_vector();
  fftw_plan forward = fftw_plan_dft_r2c(D, sides.data(), in.data(), modes, FFTW_MEASURE);
  fftw_plan backward = fftw_plan_dft_c2r(D, sides.data(), modes, problem.u.data(), FFTW_MEASURE);
  assign(in, problem.f);
  std::vector<double> along(n);
  for (int k = 0; k < n; ++k) {
    along[k] = (2 - 2 * std::cos(2 * std::numbers::pi * k / n)) * problem.sites();
  }
  const double seconds = bench::typical_seconds(3, [&] {
    fftw_execute(forward);
    detail::parallel_for(spectrum.size() / extents[D - 1], spectrum.size(), [&](Index row) {
      const double across = along[row % n] + (D == 3 ? along[row / n] : 0);
      std::complex<double>* values = &spectrum[row * extents[D - 1]];
      for (Index k = row == 0 ? 1 : 0; k <= n / 2; ++k) {
        values[k] *= 1 / (across + along[k]);
      }
    });
    fftw_execute(backward);
  });
  fftw_destroy_plan(forward);
  fftw_destroy_plan(backward);
  residual(problem.op, in, problem.u, problem.f);
  detail::require(norm(in) < 1e-9 * norm(problem.f), "the FFT solve is wrong");
  return seconds;
}
#endif

template <int D>
void add_comparisons(Index side, int threads) {
  const auto name = [=](const char* group, Index n) {
    return concat(group, "/size:", n, D == 2 ? "²" : "³");
  };
  bench::add(name("fmg", side), threads, 3, [=](Counters& counters) {
    Problem<D> problem(side, Boundary::periodic);
    Solver<D> solver(problem.op);
#if defined(LATMG_HAVE_FFTW)
    counters["fftw"] = fftw_seconds(problem, threads) / problem.sites();
#endif
    return bench::typical_seconds(
               3, [&] { counters["work"] = solver.fmg(problem.u, problem.f).work_units; }) /
           problem.sites();
  });

  // PFMG, like us, is at its best where its Dirichlet meshes nest.
  bench::add(name("tolerance", side - 1), threads, 1, [=](Counters& counters) {
    Problem<D> problem(side - 1, Boundary::dirichlet);
    Solver<D> solver(problem.op);
    const double seconds = bench::typical_seconds(3, [&] {
      set_zero(problem.u);
      bench::record(counters, solver.solve(problem.u, problem.f));
    });
#if defined(LATMG_HYPRE_PEER)
    const std::string command =
        concat(LATMG_MPIEXEC " ", threads, " '" LATMG_HYPRE_PEER "' ", D, " ", side - 1);
    if (std::FILE* output = ::popen(command.c_str(), "r")) {
      std::array<double, 2> figures{};
      if (std::fscanf(output, "%lf %lf", &figures[0], &figures[1]) == 2) {
        counters["hypre"] = figures[0] / problem.sites();
        counters["hypre_steps"] = figures[1];
      }
      ::pclose(output);
    }
#endif
    return seconds / problem.sites();
  });

  bench::add(name("cycle", side), threads, 3, [=](Counters& counters) {
    counters["triad"] = bench::triad_seconds();
    bench::reset_peak_memory();
    const double before = bench::memory_status("VmRSS");
    Problem<D> problem(side, Boundary::periodic);
    Solver<D> solver(problem.op);
    const double seconds = bench::typical_seconds(7, [&] { solver.cycle(problem.u, problem.f); });
    counters["doubles"] = (bench::memory_status("VmRSS") - before) / 8 / problem.sites();
    return seconds / problem.sites();
  });
}

template <class Solve>
void add_scaling(const char* method, Index largest, const Solve& solve) {
  for (Index n = 15; n <= (bench::quick() ? largest / 4 : largest); n = 2 * n + 1) {
    bench::add(
        concat("scaling/method:", method, "/side:", n), 1, n < largest / 2 ? 3 : 1,
        [=](Counters& counters) {
          Problem<2> problem(n, Boundary::dirichlet);
          const SolveOptions options{.tolerance = 1e-8, .max_iterations = 10'000'000};
          return bench::seconds_for([&] { bench::record(counters, solve(problem, options)); });
        });
  }
}

[[maybe_unused]] const bool registered = [] {
  for (const int threads : bench::thread_counts()) {
    add_comparisons<2>(bench::quick() ? 1024 : 4096, threads);
    add_comparisons<3>(bench::quick() ? 64 : 256, threads);
  }
  add_scaling("Gauss-Seidel", 255, [](Problem<2>& p, const SolveOptions& options) {
    return relax::solve(p.op, p.u, p.f, options, relax::RedBlack{.omega = 1});
  });
  add_scaling("CG", 1023, [](Problem<2>& p, const SolveOptions& options) {
    return krylov::cg(p.op, p.u, p.f, options);
  });
  add_scaling("Multigrid", 4095, [](Problem<2>& p, const SolveOptions& options) {
    return Solver<2>(p.op).solve(p.u, p.f, options);
  });
  return true;
}();

}  // namespace
