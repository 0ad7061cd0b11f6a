// Multigrid inside Eigen's conjugate gradients.
#include <iostream>

#include <latmg/latmg.hpp>

#include <Eigen/IterativeLinearSolvers>

using namespace latmg;

int main() {
  const Poisson op(Mesh(Lattice<2>({200, 150}), Boundary::dirichlet));
  Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear> mg(op, {.symmetric = true});

  using Matrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;
  const Matrix matrix = krylov::to_sparse(op);
  Eigen::ConjugateGradient<Matrix, Eigen::Lower, krylov::EigenPreconditioner<double>> cg(matrix);
  cg.preconditioner().attach(mg);
  const Eigen::VectorXd u = cg.setTolerance(1e-10).solve(Eigen::VectorXd::Ones(matrix.rows()));

  std::cout << cg.iterations() << " iterations, largest value " << u.maxCoeff() << '\n';
  return cg.iterations() < 20 ? 0 : 1;
}
