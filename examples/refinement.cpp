// Local refinement around the square-root singularity of a harmonic function.
#include <cmath>
#include <complex>
#include <iostream>

#include <latmg/latmg.hpp>

using namespace latmg;

int main() {
  const auto source = [](Point<2>) { return 0.0; };
  const auto boundary = [](Point<2> p) { return std::sqrt(std::complex(p[0] - 0.5, p[1])).imag(); };
  pde::Refinement<2> u(Mesh<2>::unit_cube(Lattice<2>({7, 7}), Boundary::dirichlet), source,
                       boundary, {.max_refinements = 12, .threshold = 1e-6});
  const Report report = u.solve();
  const double value = u({0.5, 1e-3});

  for (const auto& level : u.hierarchy()) {
    std::cout << level.mesh.lattice() << " sites of spacing " << level.mesh.spacing(0) << '\n';
  }
  std::cout << report << '\n';
  return std::abs(value - boundary({0.5, 1e-3})) < 1e-4 ? 0 : 1;
}
