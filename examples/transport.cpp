// Parallel-transport multigrid on a smooth gauge field.
#include <iostream>

#include <latmg/dirac.hpp>
#include <latmg/gauge/heat_bath.hpp>

using namespace latmg;

int main() {
  const auto links = gauge::generate<U1>(Lattice<2>({128, 128}), {.beta = 500});
  const dirac::Staggered op(links, /*mass=*/0.002);

  dirac::TransportPlan<cycle::W<2, 2>> plan;
  plan.coarsening.links = dirac::CoarseLinks::averaged;
  dirac::TransportMultigrid solver(op, plan);

  auto psi = op.make_vector();
  const Report report = solver.solve(psi, dirac::point_source(op));
  std::cout << solver << report << '\n';
  return report.converged() ? 0 : 1;
}
