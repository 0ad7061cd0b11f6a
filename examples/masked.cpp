// The torsion of a round bar: −Δu = 4 in a disc, where u = R² − r².
#include <cmath>
#include <iostream>

#include <latmg/latmg.hpp>

using namespace latmg;

int main() {
  const auto mesh = Mesh<2>::unit_cube(Lattice<2>({255, 255}), Boundary::dirichlet);
  const auto disc =
      sample(mesh, [](Point<2> p) { return std::hypot(p[0] - 0.5, p[1] - 0.5) < 0.4; });
  const pde::Diffusion op(mesh, sample(mesh, [](Point<2>) { return 1; }), /*mass=*/0, disc.view());
  Multigrid<pde::Diffusion<2>, relax::NearBoundary<>, transfer::Galerkin, cycle::F<1, 1>> mg(op);

  auto u = op.make_vector();
  auto f = op.make_vector();
  assign(f, disc, 4);
  const Report report = mg.solve(u, f);
  std::cout << report << ", u at the centre " << u({127, 127}) << '\n';
  return std::abs(u({127, 127}) - 0.16) < 0.002 ? 0 : 1;
}
