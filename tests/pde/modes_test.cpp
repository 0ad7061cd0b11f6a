#include <numbers>

#include <latmg/latmg.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/manufactured.hpp"

using namespace latmg;

namespace {

/// The factor of a cycle whose first coarse problem is solved almost exactly.
template <class A, class Relax, class Coarsening>
void check_two_grid(const A& op, const modes::Stencil<2>& stencil, const Relax& relax,
                    const Coarsening& coarsening, int pre, int post) {
  const double predicted = modes::two_grid_factor(stencil, relax, coarsening, pre + post);
  Multigrid<A, Relax, Coarsening, cycle::V<>> solver(op, relax, coarsening, {pre, post, 4});
  CAPTURE(pre, post);
  CHECK_THAT(test::cycle_factor(solver, 50), test::WithinRel(predicted, 0.1));
}

}  // namespace

TEST_CASE("smoothing factors have their known values") {
  const auto plane = modes::laplacian<2>();
  CHECK_THAT(modes::smoothing_factor(plane, relax::GaussSeidel{}), test::WithinAbs(0.5, 1e-3));
  CHECK_THAT(modes::smoothing_factor(plane, relax::RedBlack{}), test::WithinAbs(0.25, 1e-3));
  CHECK_THAT(modes::smoothing_factor(plane, relax::Jacobi{}), test::WithinAbs(0.6, 1e-3));
  CHECK_THAT(modes::smoothing_factor(plane, relax::Chebyshev{}), test::WithinAbs(9.0 / 41, 1e-3));
  CHECK_THAT(modes::smoothing_factor(modes::laplacian<3>(), relax::RedBlack{}),
             test::WithinAbs(4.0 / 9, 1e-3));
  CHECK_THAT(modes::smoothing_factor(modes::cauchy_riemann(), relax::Kaczmarz{.red_black = false}),
             test::WithinAbs(0.5, 1e-3));
  CHECK_THAT(modes::smoothing_factor(modes::cauchy_riemann(), relax::Kaczmarz{}),
             test::WithinAbs(0.25, 1e-3));
  CHECK_THAT(modes::two_grid_factor(plane, relax::RedBlack{}, transfer::Linear{}),
             test::WithinAbs(2.0 / 27, 1e-3));
  CHECK_REFUSED("within its 1", modes::smoothing_factor(modes::Stencil<2>{{{{0, 0}, 1.0, 2, 0, 3}}},
                                                        relax::Jacobi{}));
  CHECK_REFUSED("singular",
                modes::smoothing_factor(modes::Stencil<2>{{{{1, 0}, 1.0}}}, relax::Jacobi{}));
}

TEST_CASE("measured two-grid factors are within 10% of the predicted ones") {
  const Poisson op(Lattice<2>({64, 64}));
  const auto stencil = modes::laplacian<2>();
  const auto [pre, post] = GENERATE(std::pair{1, 0}, std::pair{1, 1}, std::pair{2, 1});
  check_two_grid(op, stencil, relax::RedBlack{.omega = 1}, transfer::Linear{}, pre, post);
  check_two_grid(op, stencil, relax::RedBlack{.omega = 1.18}, transfer::Linear{}, pre, post);
  check_two_grid(op, stencil, relax::RedBlack{.omega = 1}, transfer::Galerkin{}, pre, post);
  check_two_grid(op, stencil, relax::GaussSeidel{}, transfer::Linear{}, pre, post);
  check_two_grid(op, stencil, relax::Jacobi{}, transfer::Linear{}, pre, post);
  check_two_grid(op, stencil, relax::Chebyshev{}, transfer::Linear{}, pre, post);
  check_two_grid(pde::CauchyRiemann(op.lattice()), modes::cauchy_riemann(), relax::Kaczmarz{},
                 transfer::Linear{}, pre, post);
}

TEST_CASE("the Cauchy-Riemann factor is at most 0.2 at every size") {
  const auto extents =
      GENERATE(Coord<2>{32, 32}, Coord<2>{256, 256}, Coord<2>{200, 120}, Coord<2>{257, 101});
  const pde::CauchyRiemann op{Lattice<2>(extents)};
  CAPTURE(op.lattice());
  CHECK(test::cycle_factor(
            Multigrid<pde::CauchyRiemann, relax::Kaczmarz, transfer::Linear, cycle::F<1, 1>>(op)) <=
        0.2);
}

TEST_CASE("the Cauchy-Riemann solution is second-order accurate") {
  const auto error_at = [](Index n) {
    constexpr double k = 2 * std::numbers::pi;
    const pde::CauchyRiemann op(Mesh<2>::unit_cube(Lattice<2>({n, n}), Boundary::periodic));
    const double half = 0.5 / static_cast<double>(n);
    auto u = op.make_vector();
    auto f = u;
    auto exact = u;
    // U⁰ = sin k(x + y) and U¹ = cos kx.
    for_each_site(op.lattice(), [&](Index, const Coord<2>& site) {
      const auto [x, y] = op.mesh().position(site);
      exact(site, 0) = std::sin(k * (x + half + y));
      exact(site, 1) = std::cos(k * x);
      f(site, 0) = k * std::cos(k * (x + y));
      f(site, 1) = k * std::cos(k * (x + y + 2 * half)) + k * std::sin(k * (x + half));
    });
    CHECK(Multigrid<pde::CauchyRiemann, relax::Kaczmarz, transfer::Linear, cycle::F<1, 1>>(op)
              .fmg(u, f, {.then = SolveOptions{}})
              .converged());
    return test::distance(u, exact);
  };
  CHECK_THAT(error_at(32) / error_at(64), test::WithinAbs(4, 0.05));
}

TEST_CASE(
    "a simply supported plate has Navier's deflection, in a number of cycles that does not grow") {
  const Index n = GENERATE(63, 255);
  const pde::Biharmonic op(Mesh<2>::unit_cube(Lattice<2>({n, n}), Boundary::dirichlet));
  auto u = op.make_vector();
  auto load = u;
  for_each_site(op.lattice(), [&](Index, const Coord<2>& x) { load(x, 1) = 1; });
  const Report report =
      Multigrid<pde::Biharmonic<2>, relax::RedBlack, transfer::Linear>(op).solve(u, load);
  CHECK(report.converged());
  CHECK(report.iterations <= 12);
  double series = 0;
  for (int i = 1; i < 200; i += 2) {
    for (int j = 1; j < 200; j += 2) {
      series += ((i + j) % 4 == 2 ? 16 : -16) /
                (std::pow(std::numbers::pi, 6) * i * j * std::pow(i * i + j * j, 2));
    }
  }
  CHECK_THAT(u({n / 2, n / 2}), test::WithinRel(series, 1.0 / static_cast<double>(n * n)));
}
