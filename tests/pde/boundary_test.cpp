#include <latmg/latmg.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/manufactured.hpp"

using namespace latmg;

namespace {

constexpr Boundary periodic = Boundary::periodic;
constexpr Boundary dirichlet = Boundary::dirichlet;
constexpr Boundary neumann = Boundary::neumann;

template <class A, int D>
double discretisation_error(const A& op, const test::Manufactured<D>& problem) {
  auto b = problem.right_hand_side(op, pde::MassTerm{op.mass() * op.mass()});
  auto exact = problem.exact();
  if (op.singular()) {
    remove_mean(b);
    remove_mean(exact);
  }
  auto u = op.make_vector();
  const Report report =
      Multigrid<A, relax::RedBlack, transfer::Linear>(op).solve(u, b, {.tolerance = 1e-9});
  CHECK(report.converged());
  CHECK(report.iterations <= 13);
  return test::distance(u, exact);
}

template <int D>
void check_second_order(const std::array<Boundary, D>& boundaries, Index steps, double mass) {
  CAPTURE(boundaries, mass);
  std::array<std::array<double, 2>, 2> errors{};
  for (const int doubled : {0, 1}) {
    Coord<D> extents{};
    for (int mu = 0; mu < D; ++mu) {
      extents[mu] = (steps << doubled) - (boundaries[mu] == dirichlet ? 1 : 0);
    }
    const auto mesh = Mesh<D>::unit_cube(Lattice<D>(extents), boundaries);
    const test::Manufactured<D> varying{mesh, 0.5};
    errors[doubled] = {
        discretisation_error(Poisson(mesh, mass), test::Manufactured<D>{mesh}),
        discretisation_error(pde::Diffusion(mesh, varying.coefficient(), mass), varying)};
  }
  CHECK_THAT(errors[0][0] / errors[1][0], test::WithinAbs(4, 0.3));
  CHECK_THAT(errors[0][1] / errors[1][1], test::WithinAbs(4, 0.4));
}

template <class Shape>
pde::Diffusion<2> on_shape(Index n, const Shape& shape, double contrast = 0) {
  const auto mesh = Mesh<2>::unit_cube(Lattice<2>({n, n}), dirichlet);
  return {mesh, test::Manufactured<2>{mesh, contrast}.coefficient(), 0,
          sample(mesh, [&](const Point<2>& p) { return shape(p) ? 1.0 : 0.0; }).view()};
}

bool l_shape(const Point<2>& p) { return p[0] < 0.5 || p[1] < 0.5; }
bool disc(const Point<2>& p) { return std::hypot(p[0] - 0.5, p[1] - 0.5) < 0.47; }
bool pierced(const Point<2>& p) { return disc(p) && std::hypot(p[0] - 0.4, p[1] - 0.55) > 0.02; }

using MaskedSolver =
    Multigrid<pde::Diffusion<2>, relax::NearBoundary<>, transfer::Galerkin, cycle::F<>>;
using MaskedV = Multigrid<pde::Diffusion<2>, relax::NearBoundary<>, transfer::Galerkin, cycle::V<>>;

}  // namespace

TEST_CASE("solutions are second-order accurate for every boundary type") {
  const double mass = GENERATE(0.0, 2.0);
  for (const Boundary first : {periodic, dirichlet, neumann}) {
    check_second_order<1>({first}, 50, mass);
    check_second_order<3>({first, first, first}, 22, mass);
    for (const Boundary second : {periodic, dirichlet, neumann}) {
      check_second_order<2>({first, second}, 45, mass);
    }
  }
  check_second_order<3>({neumann, periodic, dirichlet}, 20, mass);
  check_second_order<4>({dirichlet, periodic, neumann, periodic}, 12, mass);
}

TEST_CASE(
    "the factor is at most 0.2 at awkward sizes, with every wall and both kinds of coarse "
    "operator") {
  const auto extents = GENERATE(Coord<2>{1000, 750}, Coord<2>{257, 101}, Coord<2>{97, 89},
                                Coord<2>{129, 129}, Coord<2>{3, 200});
  for (const Boundary boundary : {periodic, dirichlet, neumann}) {
    const Poisson op(Mesh(Lattice<2>(extents), boundary));
    CAPTURE(op.lattice(), boundary);
    CHECK(test::cycle_factor(Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear>(op)) <= 0.2);
    CHECK(test::cycle_factor(Multigrid<Poisson<2>, relax::RedBlack, transfer::Galerkin>(op)) <=
          0.2);
  }
}

TEST_CASE("the factor on an L-shaped domain and on discs is at most 0.2 at every size") {
  const Index n = GENERATE(63, 100, 255, 700);
  CAPTURE(n);
  CHECK(test::cycle_factor(MaskedSolver(on_shape(n, l_shape))) <= 0.2);
  CHECK(test::cycle_factor(MaskedSolver(on_shape(n, disc))) <= 0.2);
  CHECK(test::cycle_factor(MaskedV(on_shape(n, disc))) <= 0.2);
  CHECK(test::cycle_factor(MaskedSolver(on_shape(n, pierced, 0.5))) <= 0.2);
}

TEST_CASE("extra relaxation near the boundary helps, at little cost") {
  const pde::Diffusion op = on_shape(100, l_shape);
  MaskedV with(op);
  MaskedV without(op, {.sweeps = 0});
  CHECK(test::cycle_factor(with) < 0.9 * test::cycle_factor(without));
  CHECK(with.work_units() < 1.15 * without.work_units());
}

TEST_CASE("a masked domain takes its boundary values") {
  const pde::Diffusion op = on_shape(90, pierced);
  const auto harmonic = [](const Point<2>& p) {
    return p[0] * p[0] - p[1] * p[1] + p[0] * p[1] + 1;
  };
  auto b = op.make_vector();
  auto u = op.make_vector();
  pde::add_dirichlet_values(op, b, harmonic);
  CHECK(MaskedSolver(op).solve(u, b, {.tolerance = 1e-13}).converged());
  CHECK(test::distance(u, sample(op.mesh(), harmonic)) < 1e-9);  // the stencil is exact for it
  CHECK(MaskedSolver(op).fmg(u, b).converged());
  CHECK_THAT(u[0], test::WithinRel(b[0], 1e-14));  // a corner, which is masked
  CHECK_REFUSED("transfer::Galerkin",
                Multigrid<pde::Diffusion<2>, relax::RedBlack, transfer::Linear>(op));
}

TEST_CASE("diffusion has harmonic means on its links and the site's coefficient at a wall") {
  const Lattice<1> lattice({3});
  const std::vector<double> a{1, 3, 6};
  const auto matrix = [&](Boundary boundary) {
    return Eigen::MatrixXd(
        krylov::to_sparse(pde::Diffusion<1>(Mesh(lattice, boundary), FieldView(lattice, a), 1)));
  };
  CHECK(matrix(neumann).isApprox(Eigen::Matrix3d{{2.5, -1.5, 0}, {-1.5, 6.5, -4}, {0, -4, 5}}));
  CHECK(matrix(dirichlet).isApprox(Eigen::Matrix3d{{3.5, -1.5, 0}, {-1.5, 6.5, -4}, {0, -4, 11}}));
  CHECK_THAT(matrix(periodic)(0, 2), test::WithinRel(-12.0 / 7, 1e-14));
}

TEST_CASE("bad coefficients, masks and Neumann data are reported") {
  const Mesh mesh(Lattice<2>({12, 10}), neumann);
  auto a = sample(mesh, [](const Point<2>& p) { return 1 + p[0]; });
  const pde::Diffusion op(mesh, a);
  auto u = op.make_vector();
  auto b = op.make_vector();
  pde::add_neumann_fluxes(op, b,
                          [](const Point<2>& p, int axis) { return p[axis]; });  // a net inflow
  CHECK(Multigrid<pde::Diffusion<2>, relax::RedBlack, transfer::Galerkin>(op).fmg(u, b).status ==
        Status::inconsistent);
  CHECK(krylov::cg(op, u, b).status == Status::inconsistent);
  CHECK(relax::solve(op, u, b, {}, relax::GaussSeidel{}).status == Status::inconsistent);

  CHECK_REFUSED("no site", pde::Diffusion(mesh, a, 0, op.make_vector().view()));
  CHECK_REFUSED("the coefficient is on a 3x3",
                pde::Diffusion(mesh, Field<double, 2>(Lattice<2>({3, 3}))));
  a[17] = GENERATE(0.0, -1.0, std::nan(""));
  CHECK_REFUSED("at site 17", pde::Diffusion(mesh, a));
}
