// Solves the periodic Poisson equation for a dipole.
#include <iostream>

#include <latmg/cycle/multigrid.hpp>
#include <latmg/pde/poisson.hpp>
#include <latmg/relax/red_black.hpp>
#include <latmg/transfer/geometric.hpp>

using namespace latmg;

int main() {
  Lattice<2> lattice({512, 512});
  Field<double, 2> u(lattice);
  Field<double, 2> f(lattice);
  f({100, 256}) = 1;
  f({400, 256}) = -1;

  Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear, cycle::V<1, 1>> mg{Poisson(lattice)};
  const Report report = mg.solve(u, f, {.tolerance = 1e-10});

  std::cout << mg << report << "\nfactor a cycle: " << report.convergence_factor() << '\n';
  return report.converged() ? 0 : 1;
}
