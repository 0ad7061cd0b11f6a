// Multigrid against CG and plain relaxation on the Schwinger model. Takes the lattice's side.
#include <chrono>
#include <cstdio>
#include <cstdlib>

#include <latmg/dirac.hpp>
#include <latmg/gauge.hpp>
#include <latmg/io/text.hpp>

using namespace latmg;

namespace {

constexpr int most_sweeps = 3000;

template <dirac::DiracSolver Solver>
Report solve(Solver& solver, const SolveOptions& options = {}) {
  auto source = solver.op().make_vector();
  auto psi = solver.op().make_vector();
  fill_random(source, /*seed=*/1);
  return solver.solve(psi, source, options);
}

bool compare(const GaugeField<U1, 2>& links, double mass) {
  const dirac::Staggered op(links, mass);
  const auto start = std::chrono::steady_clock::now();
  auto multigrid = dirac::multigrid(op);
  const std::chrono::duration<double> setup = std::chrono::steady_clock::now() - start;
  dirac::EvenOddCg cg(op);
  dirac::Kaczmarz kaczmarz(op);

  const Report fast = solve(multigrid);
  const Report slow = solve(cg);
  const Report naive = solve(kaczmarz, {.max_iterations = most_sweeps});
  std::printf("%7g | %5d %8.3f %8.3f | %7d %8.3f | %6d %8.3f %9.0e | %6.1fx\n", mass,
              fast.iterations, setup.count(), fast.seconds, slow.iterations, slow.seconds,
              naive.iterations, naive.seconds, naive.residual, slow.seconds / fast.seconds);
  std::fflush(stdout);
  return fast.converged() && slow.converged();
}

}  // namespace

int main(int argc, char** argv) try {
  const Index side = argc > 1 ? io::parse_size(argv[1]).front() : 256;
  const auto links = gauge::generate<U1>(Lattice<2>({side, side}), {.beta = 6, .seed = 2});
  std::printf(
      "\nStaggered fermions on a %tdx%td U(1) field at beta = 6 (plaquette %.4f, charge %d).\n"
      "Random source, relative residual 1e-10, %d threads. Times are in seconds.\n"
      "Kaczmarz relaxation is stopped after %d sweeps.\n\n"
      "        | multigrid               | even-odd CG      | Kaczmarz                  | CG solve "
      "/\n"
      "   mass | iter.   set-up    solve |   iter.    solve | sweeps    solve  residual | "
      "multigrid solve\n",
      side, side, gauge::plaquette(links), gauge::charge(links), thread_count(), most_sweeps);
  bool converged = true;
  for (const double mass : {0.1, 0.01, 0.001, 0.0001}) {
    converged = compare(links, mass) && converged;
  }
  return converged ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const Error& error) {
  std::fprintf(stderr, "latmg-demo: %s\n", error.what());
  return 2;
}
