#include <latmg/latmg.hpp>

#include <Eigen/IterativeLinearSolvers>

#include "support/catch.hpp"
#include "support/fields.hpp"

using namespace latmg;

TEST_CASE("multigrid preconditions our Krylov methods and Eigen's") {
  const Mesh mesh(Lattice<2>({120, 77}), {Boundary::dirichlet, Boundary::periodic});
  const pde::Diffusion op(
      mesh, sample(mesh, [](const Point<2>& p) { return std::exp(2 * std::sin(p[0] / 9)); }));
  Multigrid<pde::Diffusion<2>, relax::RedBlack, transfer::Galerkin> mg(op, {.symmetric = true});
  const auto exact = test::noise(op);
  const auto b = test::image(op, exact);

  std::array x{op.make_vector(), op.make_vector(), op.make_vector()};
  for (const Report& report : {krylov::cg(op, x[0], b, {}, mg), krylov::gcr(op, x[1], b, {}, mg),
                               krylov::bicgstab(op, x[2], b, {}, mg)}) {
    CHECK(report.converged());
    CHECK(report.iterations <= 14);
    CHECK(report.work_units > 4.5 * report.iterations);
  }

  const auto matrix = krylov::to_sparse(op);
  using Matrix = std::remove_const_t<decltype(matrix)>;
  const auto check_eigen = [&](auto&& solver) {
    const Eigen::Map<const Eigen::VectorXd> rhs(b.data(), b.size());
    solver.compute(matrix).setTolerance(1e-10);
    CHECK_REFUSED("attach", Eigen::VectorXd(solver.solve(rhs)));
    solver.preconditioner().attach(mg);
    CHECK(test::distance(Eigen::VectorXd(solver.solve(rhs)), exact) < 1e-7);
    CHECK(solver.iterations() <= 14);
  };
  check_eigen(Eigen::ConjugateGradient<Matrix, Eigen::Lower | Eigen::Upper,
                                       krylov::EigenPreconditioner<double>>());
  check_eigen(Eigen::BiCGSTAB<Matrix, krylov::EigenPreconditioner<double>>());
}

TEST_CASE("a symmetric smoother makes the cycle a symmetric operator") {
  const Poisson op(Mesh(Lattice<2>({40, 33}), Boundary::dirichlet));
  const auto check = [&](auto&& mg) {
    const std::array r{test::noise(op, 1), test::noise(op, 2)};
    std::array z = r;
    mg.precondition(z[0], r[0]);
    mg.precondition(z[1], r[1]);
    CHECK_THAT(dot(r[0], z[1]), test::WithinRel(dot(z[0], r[1]), 1e-11));
  };
  check(Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear>(op, {.symmetric = true}));
  check(Multigrid<Poisson<2>, relax::RedBlack, transfer::Galerkin>(op, {.symmetric = true}));
  check(Multigrid<Poisson<2>, relax::GaussSeidel, transfer::Linear>(op, {.symmetric = true}));
  check(Multigrid<Poisson<2>, relax::Chebyshev, transfer::Linear>(op));
}
