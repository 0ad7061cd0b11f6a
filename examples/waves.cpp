// An indefinite equation, radiating waves, and the levels of an oscillator.
#include <cmath>
#include <iostream>
#include <numbers>

#include <latmg/krylov/recombine.hpp>
#include <latmg/pde.hpp>

using namespace latmg;

int main() {
  const auto mesh = Mesh<2>::unit_cube(Lattice<2>({127, 127}), Boundary::dirichlet);
  auto u = Poisson(mesh).make_vector();
  const auto f = sample(mesh, [](Point<2> p) { return p[0]; });

  const pde::Schrodinger cavity(mesh, sample(mesh, [](Point<2> p) { return -150 * p[1]; }));
  Multigrid<pde::Schrodinger<2>, relax::Indefinite, transfer::Galerkin> mg(cavity, {},
                                                                           {.coarsest_size = 256});
  const Report standing = krylov::recombine(cavity, u, f, {.tolerance = 1e-8}, mg);

  const pde::Helmholtz open(Lattice<2>({100, 100}), /*spacing=*/0.1,
                            /*wavenumber=*/2 * std::numbers::pi);
  auto wave = open.make_vector();
  auto antenna = open.make_vector();
  antenna({30, 50}) = 1;
  const Report radiating = pde::WaveRay(open).solve(wave, antenna, {.tolerance = 1e-8});

  const auto trap = [](Point<2> p) {
    return 1e4 * std::pow(std::hypot(p[0] - 0.5, p[1] - 0.5), 2);
  };
  const auto levels = pde::lowest_eigenpairs(pde::Schrodinger(mesh, sample(mesh, trap)), 3);

  std::cout << standing << '\n' << radiating << "\nground state " << levels.values[0] << '\n';
  return standing.converged() && radiating.converged() && std::abs(levels.values[0] - 200) < 0.2
             ? 0
             : 1;
}
