// Solves in memory that belongs to the caller, with multigrid as the preconditioner of CG.
#include <iostream>
#include <vector>

#include <latmg/latmg.hpp>

#include <Eigen/Core>

using namespace latmg;

int main() {
  const Lattice<3> lattice({24, 24, 48});
  std::vector<double> u(lattice.volume());
  const Eigen::VectorXd f = Eigen::VectorXd::LinSpaced(lattice.volume(), 0, 1);

  const Poisson op(lattice, /*mass=*/0.01);
  Multigrid<Poisson<3>, relax::RedBlack, transfer::Linear> mg(op);
  const Report report = krylov::cg(op, FieldView(lattice, u), FieldView(lattice, f), {}, mg);

  std::cout << report << '\n';
  return report.converged() ? 0 : 1;
}
