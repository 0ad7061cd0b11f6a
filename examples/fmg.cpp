// One pass of full multigrid, with boundary data and a variable coefficient.
#include <cmath>
#include <iostream>

#include <latmg/latmg.hpp>

using namespace latmg;

int main() {
  // −∇·(a∇u) = 0 with a = eˣ, whose solution is u = e⁻ˣ.
  const auto mesh =
      Mesh<2>::unit_cube(Lattice<2>({257, 101}), {Boundary::dirichlet, Boundary::neumann});
  const pde::Diffusion op(mesh, sample(mesh, [](Point<2> p) { return std::exp(p[0]); }));
  const auto exact = [](Point<2> p) { return std::exp(-p[0]); };
  auto b = op.make_vector();
  pde::add_dirichlet_values(op, b, exact);

  Multigrid<pde::Diffusion<2>, relax::RedBlack, transfer::Linear> mg(op);
  auto u = op.make_vector();
  const Report report = mg.fmg(u, b);

  axpy(u, -1.0, sample(mesh, exact));
  const double error = norm(u) / std::sqrt(mesh.lattice().volume());
  std::cout << report.work_units << " work units, error " << error << '\n';
  return error < 1e-4 ? 0 : 1;
}
