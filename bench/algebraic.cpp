// Algebraic multigrid, and jumping coefficients, against hypre and Eigen.
#include <latmg/algebraic.hpp>
#include <latmg/cycle.hpp>
#include <latmg/pde.hpp>
#include <latmg/relax.hpp>
#include <latmg/transfer.hpp>

#include "harness.hpp"
#include "hypre_solvers.hpp"

// After detail/eigen.hpp, which must be the first to include Eigen.
#include <Eigen/IterativeLinearSolvers>

namespace {

using namespace latmg;
using bench::concat;
using bench::Counters;

[[maybe_unused]] void record(Counters& counters, const std::string& name,
                             bench::PeerResult result) {
  if (std::isfinite(result.seconds)) {
    counters[name] = result.seconds;
    counters[name + "_steps"] = result.iterations;
  }
}

double sparse_case(Counters& counters, const test::Sparse& a, const Eigen::VectorXd& b,
                   bool with_peers) {
  constexpr double tolerance = 1e-8;
  counters["unknowns"] = static_cast<double>(a.rows());
  bench::reset_peak_memory();
  const double before = bench::memory_status("VmRSS");
  const auto solve = [&] {
    const detail::Stopwatch watch;
    algebraic::Solver solver(a);
    counters["setup"] = watch.seconds();
    counters["complexity"] = solver.operator_complexity();
    Eigen::VectorXd x = solver.op().make_vector();
    bench::record(counters, solver.solve(x, b, {tolerance}));
  };
  double seconds = bench::seconds_for(solve);
  counters["solver_bytes"] = bench::memory_status("VmHWM") - before;
  seconds =
      std::min(seconds, bench::seconds_for(solve));  // each peer, too, has the best of its tries
  if (with_peers) {
#if defined(LATMG_HAVE_HYPRE)
    record(counters, "hypre", bench::boomer_amg(a, b, tolerance));
#endif
    using Cholesky = Eigen::IncompleteCholesky<double, Eigen::Lower, Eigen::NaturalOrdering<int>>;
    Eigen::ConjugateGradient<test::Sparse, Eigen::Lower | Eigen::Upper, Cholesky> cg;
    counters["eigen"] = bench::seconds_for([&] {
      cg.setTolerance(tolerance).setMaxIterations(400).compute(a);
      benchmark::DoNotOptimize(Eigen::VectorXd(cg.solve(b)));
    });
    counters["eigen_steps"] = static_cast<double>(cg.iterations());
    counters["eigen_converged"] = cg.info() == Eigen::Success ? 1 : 0;
  }
  return seconds;
}

/// With jumps of 10⁶ rounding keeps a true residual above about 10⁻⁸.
template <int D>
double jumps_case(Counters& counters, Index side) {
  constexpr double tolerance = 1e-6;
  const Mesh<D> mesh(Lattice<D>(detail::filled<D>(side)), Boundary::dirichlet);
  const pde::Diffusion op(mesh, test::blocks_with_jumps(mesh));
  auto b = op.make_vector();
  fill_random(b, 1);
  const auto solve = [&] {
    const detail::Stopwatch watch;
    Multigrid<pde::Diffusion<D>, relax::RedBlack, transfer::OperatorDependent> solver(op);
    counters["setup"] = watch.seconds();
    auto x = op.make_vector();
    bench::record(counters, solver.solve(x, b, {tolerance}));
  };
  const double seconds = std::min(bench::seconds_for(solve), bench::seconds_for(solve));
#if defined(LATMG_HAVE_HYPRE)
  record(counters, "hypre", bench::best_structured(op, b, tolerance));
#endif
  return seconds;
}

[[maybe_unused]] const bool registered_algebraic = [] {
  for (const double scale : {1, 10}) {
    const double unknowns = scale * (bench::quick() ? 3e4 : 1e6);
    bench::add(concat("sparse/problem:3D Poisson/scale:", scale), 1, 1, [=](Counters& counters) {
      const Poisson op(Mesh(Lattice<3>(detail::filled<3>(Index{std::lround(std::cbrt(unknowns))})),
                            Boundary::dirichlet));
      Eigen::VectorXd b(op.lattice().volume());
      fill_random(FieldView(op.lattice(), b), 1);
      return sparse_case(counters, test::matrix_of(op), b, scale == 1);
    });
    bench::add(concat("sparse/problem:Resistor network/scale:", scale), 1, 1,
               [=](Counters& counters) {
                 const auto side = static_cast<int>(std::sqrt(unknowns));
                 const test::Network network(side * side, test::percolating_bonds(side), true);
                 return sparse_case(counters, network.matrix, network.currents, scale == 1);
               });
  }
  const Index side = bench::quick() ? 255 : 2047;
  const Index edge = bench::quick() ? 31 : 127;
  bench::add(concat("jumps/size:", side, "²"), 1, 1,
             [=](Counters& counters) { return jumps_case<2>(counters, side); });
  bench::add(concat("jumps/size:", edge, "³"), 1, 1,
             [=](Counters& counters) { return jumps_case<3>(counters, edge); });
  return true;
}();

}  // namespace
