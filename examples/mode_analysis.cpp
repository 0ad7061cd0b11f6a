// Predicts how fast a cycle converges, and then runs it on the Cauchy-Riemann system.
#include <iostream>

#include <latmg/latmg.hpp>

using namespace latmg;

int main() {
  const modes::Stencil<2> stencil = modes::cauchy_riemann();
  const double smoothing = modes::smoothing_factor(stencil, relax::Kaczmarz{});
  const double two_grid =
      modes::two_grid_factor(stencil, relax::Kaczmarz{}, transfer::Linear{}, /*sweeps=*/2);

  const pde::CauchyRiemann op(Lattice<2>({128, 128}));
  Multigrid<pde::CauchyRiemann, relax::Kaczmarz, transfer::Linear, cycle::F<1, 1>> mg(op);
  auto u = op.make_vector();
  auto f = op.make_vector();
  fill_random(f, /*seed=*/1);
  remove_mean(f);
  const double measured = mg.solve(u, f).convergence_factor();

  std::cout << "smoothing " << smoothing << ", two-grid " << two_grid << ", measured " << measured
            << '\n';
  return measured < 1.1 * two_grid ? 0 : 1;
}
