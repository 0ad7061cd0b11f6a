// Operators and smoothers written against the concepts alone.
#include <complex>

#include <latmg/cycle.hpp>
#include <latmg/krylov.hpp>
#include <latmg/pde/poisson.hpp>
#include <latmg/relax.hpp>
#include <latmg/transfer.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"

using namespace latmg;

namespace {

/// The nine-point Laplacian with a complex shift.
struct NinePoint {
  using Vector = Field<std::complex<double>, 2>;
  Mesh<2> grid;

  [[nodiscard]] const Mesh<2>& mesh() const { return grid; }
  [[nodiscard]] static NinePoint rediscretised(const Mesh<2>& coarse) { return {coarse}; }
  [[nodiscard]] Vector make_vector() const { return Vector(grid.lattice()); }

  template <class Visit>
  void for_each_entry(Index row, const Visit& visit) const {
    const Lattice<2>& lattice = grid.lattice();
    const double h2 = grid.spacing(0) * grid.spacing(1);
    visit(row, std::complex(0.01, 0.02));
    for (const int i : {-1, 0, 1}) {
      for (const int j : {-1, 0, 1}) {
        const Index column =
            lattice.neighbour(lattice.coord(lattice.neighbour(lattice.coord(row), 0, i)), 1, j);
        visit(column, std::complex<double>((i == 0 && j == 0 ? 8 : -1) / (3 * h2)));
      }
    }
  }

  void apply(Ref<Vector> y, ConstRef<Vector> x) const {
    for (Index row = 0; row < y.size(); ++row) {
      y[row] = 0;
      for_each_entry(row, [&](Index column, std::complex<double> a) { y[row] += a * x[column]; });
    }
  }
};

/// Richardson's iteration with the step of damped Jacobi, for either operator.
struct Richardson {
  int* sweeps_made = nullptr;

  template <MeshOperator A>
  void relax(const A& a, Out<A> x, In<A> b, int sweeps) const {
    auto r = a.make_vector();
    for (int sweep = 0; sweep < sweeps; ++sweep, ++*sweeps_made) {
      residual(a, r, x, b);
      axpy(x, 0.2 * a.mesh().spacing(0) * a.mesh().spacing(1), r);
    }
  }
};

template <class Solver>
void check_solves(Solver solver, int most_cycles) {
  const auto exact = test::noise(solver.op());
  auto x = solver.op().make_vector();
  const Report report = solver.solve(x, test::image(solver.op(), exact), {.tolerance = 1e-11});
  CHECK(solver.levels() >= 3);
  CHECK(report.converged());
  CHECK(report.iterations <= most_cycles);
  CHECK(test::distance(x, exact) < 1e-8);
}

}  // namespace

static_assert(RowOperator<NinePoint> && MeshOperator<NinePoint> && Smoother<Richardson, NinePoint>);
static_assert(!RelaxationPolicy<transfer::Linear, NinePoint> &&
              !TransferPolicy<Richardson, NinePoint>);

TEST_CASE("a user's smoother runs on the library's operator") {
  int sweeps = 0;
  using Solver = Multigrid<Poisson<2>, Richardson, transfer::Linear, cycle::V<2, 2>>;
  check_solves(Solver(Poisson(Lattice<2>({64, 64}), 0.05), {&sweeps}), 15);
  CHECK(sweeps % 12 == 0);  // four on each of three levels, in every cycle
  CHECK(sweeps > 0);
}

TEST_CASE("a cycle refuses vectors of another size though the operator has no check") {
  Multigrid<NinePoint, relax::GaussSeidel, transfer::Linear> solver({Lattice<2>({48, 40})});
  NinePoint::Vector x(Lattice<2>({24, 20}));
  const NinePoint::Vector b = x;
  CHECK_REFUSED("480 entries", solver.cycle(x, b));
  CHECK_REFUSED("480 entries", solver.precondition(x, b));
}

TEST_CASE("a user's operator runs with the library's smoothers and with the user's") {
  const NinePoint op{Lattice<2>({48, 40})};
  int sweeps = 0;
  check_solves(Multigrid<NinePoint, Richardson, transfer::Linear, cycle::W<3, 3>>(op, {&sweeps}),
               15);
  check_solves(Multigrid<NinePoint, relax::GaussSeidel, transfer::Linear>(op), 14);
  check_solves(Multigrid<NinePoint, relax::RedBlack, transfer::Linear>(op), 16);
  check_solves(Multigrid<NinePoint, relax::Kaczmarz, transfer::Linear, cycle::W<3, 3>>(op), 25);
  check_solves(Multigrid<NinePoint, relax::MinimalResidual, transfer::Constant, cycle::K<>>(op),
               12);
}
