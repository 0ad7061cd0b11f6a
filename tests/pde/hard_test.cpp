// Jumps, anisotropy, convection and small features: the plain cycle fails, and the remedy works.
#include <latmg/latmg.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/matrices.hpp"

using namespace latmg;

namespace {

template <class Relax, class Coarsening, class Cycle = cycle::V<1, 1>, class A>
double factor_with(const A& a, const Relax& relax = {}, const Coarsening& coarsening = {}) {
  return test::cycle_factor(Multigrid<A, Relax, Coarsening, Cycle>(a, relax, coarsening), 16);
}

/// The mean factor of a cycle, from noise to 1e-8 or for 30 cycles, with that many iterants
/// recombined.
template <class Solver>
double recombined_factor(Solver&& solver, int iterants) {
  auto u = solver.op().make_vector();
  return krylov::recombine(solver.op(), u, test::noise(solver.op()), {1e-8, 30}, solver,
                           {.iterants = iterants})
      .convergence_factor();
}

template <int D>
void check_jumps(const Coord<D>& size, Boundary boundary) {
  const Mesh<D> mesh(Lattice<D>(size), boundary);
  CAPTURE(mesh.lattice(), boundary);
  const pde::Diffusion a(mesh, test::blocks_with_jumps(mesh));
  CHECK(factor_with<relax::RedBlack, transfer::OperatorDependent>(a) <= 0.25);
  CHECK(factor_with<relax::RedBlack, transfer::HarmonicAverage, cycle::W<2, 2>>(a) <= 0.25);
  CHECK(factor_with<relax::RedBlack, transfer::Galerkin>(a) > (D == 2 ? 0.45 : 0.25));
}

Mesh<2> unit_square(Index side, Boundary boundary = Boundary::dirichlet) {
  return Mesh<2>::unit_cube(Lattice<2>({side, side}), boundary);
}

}  // namespace

TEST_CASE("jumps of a million keep the usual factor") {
  for (const Boundary boundary : {Boundary::dirichlet, Boundary::periodic, Boundary::neumann}) {
    check_jumps<2>({128, 128}, boundary);
    check_jumps<2>({301, 255}, boundary);
    check_jumps<3>({47, 50, 45}, boundary);
  }
}

TEST_CASE("operator-dependent levels are Galerkin's, on any lattice") {
  Random random(1, 0);
  for (int trial = 0; trial < 40; ++trial) {
    const Coord<3> size{1 + random() % 7, 1 + random() % 7, 2 + random() % 9};
    const auto kind = [&] { return static_cast<Boundary>(random() % 3); };
    const Mesh<3> mesh(Lattice<3>(size), {kind(), kind(), kind()});
    CAPTURE(mesh.lattice(), mesh.boundary(0), mesh.boundary(1), mesh.boundary(2));
    Field<double, 3> coefficient(mesh.lattice());
    Field<double, 3> mask(mesh.lattice());
    for (Index i = 0; i < mask.size(); ++i) {
      coefficient[i] = std::exp(3 * random.normal());
      mask[i] = trial % 2 == 0 || i % 7 != 5 ? 1 : 0;
    }
    const pde::Diffusion a(mesh, coefficient, 0.1, mask.view());
    const auto transfer = transfer::OperatorDependent{1}.prepare(a);
    const auto coarse = transfer->coarse_operator(a);
    auto v = test::noise(coarse);
    for_each_site(coarse.lattice(),
                  [&](Index i, const Coord<3>&) { v[i] *= coarse.inside(i) ? 1 : 0; });
    auto fine = a.make_vector();
    transfer->add_interpolant(fine, v);
    auto projected = coarse.make_vector();
    transfer->restrict_residual(projected, test::image(a, fine));
    CHECK(test::distance(projected, test::image(coarse, v)) < 1e-12);
  }
}

TEST_CASE("lines and semi-coarsening cope with any anisotropy") {
  const double epsilon = GENERATE(1e-6, 1e-3, 0.1, 1.0, 30.0, 1e6);
  const Boundary boundary = GENERATE(Boundary::dirichlet, Boundary::periodic);
  CAPTURE(epsilon, boundary);
  const pde::ConvectionDiffusion<2> a(
      unit_square(boundary == Boundary::periodic ? 96 : 101, boundary), {epsilon, 1});
  CHECK(factor_with<relax::Line, transfer::Linear>(a) <= 0.2);
  CHECK(factor_with<relax::Line, transfer::Linear>(a, {epsilon > 1 ? 0 : 1}) <= 0.2);
  CHECK(factor_with<relax::RedBlack, transfer::Semicoarsening>(a) <= 0.2);
  CHECK((epsilon == 1 || factor_with<relax::RedBlack, transfer::Linear>(a) > 0.5));
}

TEST_CASE("semi-coarsening works in three dimensions") {
  const pde::ConvectionDiffusion<3> a(Mesh(Lattice<3>({31, 32, 33}), Boundary::dirichlet),
                                      {1e-3, 1, 1e3});
  CHECK(factor_with<relax::RedBlack, transfer::Semicoarsening>(a) <= 0.2);
}

TEST_CASE("with downstream relaxation the cycles are bounded as the viscosity vanishes") {
  using Flow = pde::ConvectionDiffusion<2>;
  const int kind = GENERATE(0, 1, 2);
  const auto velocity = [=](const Point<2>& p) {
    return kind == 0 ? Point<2>{-1, 0} : kind == 1 ? Point<2>{0.8, -0.6} : Point<2>{-p[1], p[0]};
  };
  const auto solve = [](auto solver) {
    auto u = solver.op().make_vector();
    return solver.solve(u, test::noise(solver.op()), {1e-8, 30});
  };
  for (const double viscosity : {1.0, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9}) {
    CAPTURE(kind, viscosity);
    const Flow a(unit_square(127), {viscosity, viscosity}, velocity);
    const Report report = solve(Multigrid<Flow, relax::Downstream, transfer::Linear>(a));
    CHECK(report.converged());
    CHECK(report.iterations <= 16);
    CHECK((viscosity > 1e-4 ||
           !solve(Multigrid<Flow, relax::RedBlack, transfer::Linear>(a)).converged()));
  }
}

TEST_CASE("the boundary layer of a flow has its exact discrete shape") {
  const pde::ConvectionDiffusion<1> a(Mesh(Lattice<1>({99}), Boundary::dirichlet), {2},
                                      [](const Point<1>&) { return Point<1>{0.5}; });
  const auto exact = sample(a.mesh(), [](const Point<1>& p) {
    return 2 * p[0] - 200 * (std::pow(1.25, p[0]) - 1) / (std::pow(1.25, 100) - 1);
  });
  CHECK(test::distance(test::image(a, exact), sample(a.mesh(), [](const Point<1>&) { return 1; })) <
        1e-12);
  CHECK_REFUSED("Dirichlet", pde::ConvectionDiffusion<1>(Mesh(a.lattice()), {1},
                                                         [](const Point<1>& p) { return p; }));
}

TEST_CASE("small islands and wells are enlarged, or left to recombination") {
  using enum pde::CoarseFeatures;
  const Poisson background(Mesh(Lattice<2>({255, 255}), Boundary::dirichlet));
  const double potential = GENERATE(1e8, -0.75);
  CAPTURE(potential);
  const std::vector<pde::Feature<2>> features{{{100, 57}, potential}, {{200, 180}, potential}};
  const auto solver = [&](pde::CoarseFeatures rule) {
    return Multigrid<pde::SmallFeatures<2>, relax::NearBoundary<>, transfer::Linear>(
        {background, features, rule}, {.sweeps = 4});
  };
  CHECK(test::cycle_factor(solver(enlarged)) <= (potential > 0 ? 0.12 : 0.18));
  CHECK(test::cycle_factor(solver(averaged)) > 0.4);
  CHECK(test::cycle_factor(solver(ignored)) > 0.4);
  CHECK(recombined_factor(solver(ignored), 3) <= 0.2);
}

TEST_CASE("an island in three dimensions is enlarged too") {
  const Poisson background(Mesh(Lattice<3>({48, 48, 48}), Boundary::periodic));
  using Op = pde::SmallFeatures<3>;
  CHECK(factor_with<relax::NearBoundary<>, transfer::Linear>(
            Op(background, {{{47, 10, 21}, 1e8}})) <= 0.15);
  CHECK(factor_with<relax::NearBoundary<>, transfer::Linear>(
            Op(background, {{{47, 10, 21}, 1e8}}, pde::CoarseFeatures::averaged)) > 0.6);
  CHECK_REFUSED("off the", Op(background, {{{48, 0, 0}, 1}}));
}

TEST_CASE("recombination restores the factor of a nearly singular equation") {
  const Mesh<2> mesh = unit_square(127);
  const double lowest = 8 * std::pow(128 * std::sin(std::numbers::pi / 256), 2);
  const pde::Schrodinger a(mesh,
                           sample(mesh, [&](const Point<2>&) { return -lowest * (1 - 1e-4); }));
  Multigrid<pde::Schrodinger<2>, relax::RedBlack, transfer::Linear> solver(a);
  CHECK(test::cycle_factor(solver) > 0.9);
  CHECK(recombined_factor(solver, 4) <= 0.2);
}
