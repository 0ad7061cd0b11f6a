// A quark propagator in the quenched Schwinger model.
#include <iostream>

#include <latmg/dirac.hpp>
#include <latmg/gauge.hpp>

using namespace latmg;

int main() {
  const auto links = gauge::generate<U1>(Lattice<2>({128, 128}), {.beta = 6});
  const dirac::Staggered op(links, /*mass=*/1e-3);
  auto solver = dirac::multigrid(op);  // the set-up, with tuned defaults

  auto psi = op.make_vector();
  const Report report = solver.solve(psi, dirac::point_source(op), {.tolerance = 1e-10});
  std::cout << solver << report << '\n';
  return report.converged() ? 0 : 1;
}
