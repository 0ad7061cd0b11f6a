#include <latmg/algebraic.hpp>
#include <latmg/gauge.hpp>
#include <latmg/pde/diffusion.hpp>
#include <latmg/pde/poisson.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/matrices.hpp"

using namespace latmg;

namespace {

/// The iterations to 1e-8, with the residual checked by Eigen.
template <class T, class Coarsening = algebraic::DefaultCoarsening<T>>
int iterations(const Eigen::SparseMatrix<T, Eigen::RowMajor>& a, Eigen::VectorX<T> b = {},
               const Coarsening& coarsening = {}) {
  if (b.size() == 0) {
    b.resize(a.rows());
    fill_random(FieldView(Lattice<1>({a.rows()}), b), 1);
  }
  algebraic::Solver solver(a, coarsening);
  Eigen::VectorX<T> x = solver.op().make_vector();
  const Report report = solver.solve(x, b, {.tolerance = 1e-8});
  CAPTURE(report, solver);
  CHECK(report.converged());
  CHECK((a * x - b).norm() <= 1.01e-8 * b.norm());
  CHECK(solver.operator_complexity() < 4);
  return report.iterations;
}

test::Sparse from_dense(const Eigen::MatrixXd& a) { return a.sparseView(); }

}  // namespace

TEST_CASE("disordered networks take few iterations at any size") {
  for (const auto& edges_of : {&test::percolating_bonds, &test::random_triangulation}) {
    const test::Network small(100 * 100, edges_of(100));
    const test::Network large(400 * 400, edges_of(400));
    const int few = iterations(small.matrix, small.currents);
    const int more = iterations(large.matrix, large.currents);
    CHECK(more <= 25);
    CHECK(more <= few + 5);
    Eigen::VectorXd x = Eigen::VectorXd::Zero(large.currents.size());
    CHECK(!krylov::cg(algebraic::SparseOperator(large.matrix), x, large.currents, {1e-8, 100})
               .converged());
  }
}

TEST_CASE("floating pieces get the least-squares solution of mean zero") {
  const test::Network network(225, test::percolating_bonds(15));
  algebraic::Solver solver(network.matrix);
  CHECK(solver.floating_pieces() == network.pieces);
  Eigen::VectorXd x = Eigen::VectorXd::Ones(225);
  CHECK(solver.solve(x, network.currents).converged());
  const Eigen::MatrixXd nearly =
      Eigen::MatrixXd(network.matrix) + 1e-9 * Eigen::MatrixXd::Identity(225, 225);
  CHECK(test::distance(x, Eigen::VectorXd(nearly.fullPivLu().solve(network.currents))) < 1e-5);
  Eigen::VectorXd y = Eigen::VectorXd::Zero(225);
  CHECK(solver.solve(y, network.currents.array() + 1).status == Status::inconsistent);
  CHECK(test::distance(y, x) < 1e-8);
}

TEST_CASE("both coarsenings solve lattice equations, speckled ones too") {
  const test::Sparse cube =
      test::matrix_of(Poisson(Mesh(Lattice<3>({40, 30, 35}), Boundary::dirichlet)));
  CHECK(iterations(cube) <= 10);
  CHECK(iterations(cube, {}, transfer::SmoothedAggregation<double>{}) <= 16);
  CHECK(iterations(test::matrix_of(Poisson(Mesh<2>(
            Lattice<2>({150, 150}), {Boundary::dirichlet, Boundary::dirichlet}, {1, 100})))) <= 12);
  Field<double, 2> a(Lattice<2>({200, 200}));
  for_each_site(a.lattice(),
                [&](Index i, const Coord<2>&) { a[i] = Random(1, i).uniform() < 0.55 ? 1e6 : 1; });
  CHECK(iterations(test::matrix_of(pde::Diffusion(Mesh(a.lattice(), Boundary::dirichlet), a))) <=
        25);
}

TEST_CASE("aggregation solves the covariant Laplacian") {
  const Lattice<2> lattice({128, 128});
  const auto covariant = [&](const GaugeField<U1, 2>& links, double shift) {
    std::vector<Eigen::Triplet<std::complex<double>>> entries;
    for (int i = 0; i < 2 * lattice.volume(); ++i) {
      const auto j = static_cast<int>(lattice.neighbour(lattice.coord(i / 2), i % 2, 1));
      entries.insert(entries.end(), {{i / 2, i / 2, 2 + shift / 2},
                                     {i / 2, j, -links.view()[i]},
                                     {j, i / 2, -std::conj(links.view()[i])}});
    }
    Eigen::SparseMatrix<std::complex<double>, Eigen::RowMajor> matrix(lattice.volume(),
                                                                      lattice.volume());
    matrix.setFromTriplets(entries.begin(), entries.end());
    return matrix;
  };
  CHECK(iterations(covariant(gauge::generate<U1>(lattice, {.beta = 6}), 0)) <= 25);

  // In a pure gauge the near-null vector is the transformation itself.
  GaugeField<U1, 2> links(lattice);
  const Eigen::VectorXcd g = Eigen::VectorXcd::NullaryExpr(
      lattice.volume(), [](Index i) { return std::polar(1.0, Random(1, i).angle()); });
  for (Index i = 0; i < 2 * lattice.volume(); ++i) {
    links.view()[i] =
        g[i / 2] *
        std::conj(g[lattice.neighbour(lattice.coord(i / 2), static_cast<int>(i % 2), 1)]);
  }
  using Aggregation = transfer::SmoothedAggregation<std::complex<double>>;
  CHECK(iterations(covariant(links, 1e-4), {}, Aggregation{g}) <= 16);
  CHECK(iterations(covariant(links, 1e-4), {}, Aggregation{Eigen::VectorXcd::Ones(g.size())}) > 60);
}

TEST_CASE("aggregation takes the rigid motions of a truss") {
  constexpr int side = 60;
  std::vector<Eigen::Triplet<double>> entries;
  Eigen::MatrixXd motions = Eigen::MatrixXd::Zero(2 * side * side, 3);
  for (int i = 0; i < side * side; ++i) {
    const int x = i / side;
    const int y = i % side;
    motions.middleRows(2 * i, 2) << 1, 0, -y, 0, 1, x;
    entries.insert(entries.end(),
                   {{2 * i, 2 * i, x == 0 ? 1.0 : 0}, {2 * i + 1, 2 * i + 1, x == 0 ? 1.0 : 0}});
    for (const std::array<int, 2>& bar : {std::array{1, 0}, {0, 1}, {1, 1}, {1, -1}}) {
      for (int k = 0; k < 16 && x + bar[0] < side && y + bar[1] < side && y + bar[1] >= 0; ++k) {
        const int step = 2 * (bar[0] * side + bar[1]);
        entries.emplace_back(2 * i + k / 8 * step + k / 2 % 2, 2 * i + k / 4 % 2 * step + k % 2,
                             (k / 8 == k / 4 % 2 ? 1 : -1) * bar[k / 2 % 2] * bar[k % 2]);
      }
    }
  }
  test::Sparse truss(2 * side * side, 2 * side * side);
  truss.setFromTriplets(entries.begin(), entries.end());
  const int with_rotation =
      iterations(truss, {}, transfer::SmoothedAggregation<double>{motions, 2});
  CHECK(with_rotation <= 16);
  CHECK(with_rotation <
        iterations(truss, {}, transfer::SmoothedAggregation<double>{motions.leftCols(2), 2}));
}

TEST_CASE("small and odd matrices get their dense solutions") {
  for (const Index n : {1, 2, 7, 150, 1500}) {
    Eigen::SparseMatrix<double> a(n, n);  // by columns, and not symmetric
    for (Index i = 0; i < n; ++i) {
      a.insert(i, i) = 3.0 + static_cast<double>(i % 3);
      i + 1 < n&& n != 1500 ? void(a.insert(i + 1, i) = -2.5) : void();
    }
    algebraic::Solver solver(a);
    const Eigen::VectorXd exact = Eigen::VectorXd::LinSpaced(n, 1, 2);
    Eigen::VectorXd x = Eigen::VectorXd::Zero(n);
    CHECK(solver.solve(x, a * exact).converged());
    CHECK(test::distance(x, exact) < 1e-8);
  }
}

TEST_CASE("interpolation may keep all its weights") {
  const Poisson op(Mesh(Lattice<2>({150, 150}), Boundary::dirichlet));
  CHECK(iterations<double>(test::matrix_of(op), {}, transfer::Classical{.max_weights = 1 << 30}) <=
        10);
}

TEST_CASE("an unsuitable matrix gets a clear report") {
  CHECK_REFUSED("square", algebraic::Solver(from_dense(Eigen::MatrixXd::Ones(2, 3))));
  CHECK_REFUSED("not empty", algebraic::Solver(test::Sparse()));
  CHECK_REFUSED("NaN",
                algebraic::Solver(from_dense(Eigen::MatrixXd::Constant(2, 2, std::nan("")))));
  CHECK_REFUSED("change its sign", algebraic::Solver(from_dense(-Eigen::MatrixXd::Identity(2, 2))));
  CHECK_REFUSED(
      "positive diagonal",
      algebraic::Solver(from_dense(Eigen::MatrixXd::Ones(2, 2) - Eigen::MatrixXd::Identity(2, 2))));
  test::Sparse waves = test::matrix_of(Poisson(Mesh(Lattice<2>({100, 100}), Boundary::dirichlet)));
  Eigen::VectorXd x(3);
  CHECK_REFUSED("3 entries", algebraic::Solver(waves).solve(x, Eigen::VectorXd::Ones(10'000)));
  x.setOnes(10'000);
  CHECK_REFUSED("in place", algebraic::SparseOperator<double>(waves).apply(x, x));
  waves.diagonal().array() -= 0.5;
  CHECK_REFUSED("not positive definite", algebraic::Solver(waves));
}
