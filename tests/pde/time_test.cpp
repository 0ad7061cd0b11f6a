#include <latmg/latmg.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"

using namespace latmg;

namespace {

double sine_mode(const Point<2>& p, int m, int n) {
  return std::sin(m * std::numbers::pi * p[0]) * std::sin(n * std::numbers::pi * p[1]);
}

}  // namespace

TEST_CASE("a frozen tau gives the same error for a quarter of the work") {
  const Poisson a(Mesh<2>::unit_cube(Lattice<2>({127, 127}), Boundary::dirichlet));
  const auto solution = [&](double t) {
    const auto decay = [&](int square) {
      return std::exp(-square * std::numbers::pi * std::numbers::pi * t);
    };
    return sample(a.mesh(), [&](const Point<2>& p) {
      return (1 - decay(2)) * sine_mode(p, 1, 1) + decay(5) * sine_mode(p, 2, 1) +
             0.1 * decay(1300) * sine_mode(p, 20, 30);
    });
  };
  const auto f = sample(a.mesh(), [](const Point<2>& p) {
    return 2 * std::pow(std::numbers::pi, 2) * sine_mode(p, 1, 1);
  });
  const auto run = [&](double tolerance) {
    pde::HeatStepper stepper(a, 2e-4, tolerance);
    auto u = solution(0);
    stepper.advance(u, f, 400);
    return std::pair(test::distance(u, solution(0.08)), stepper.work_units());
  };
  const auto [error, work] = run(0);
  const auto [frozen_error, frozen_work] = run(0.1);
  CHECK(error < 2e-3);
  CHECK_THAT(frozen_error, test::WithinRel(error, 0.1));
  CHECK(frozen_work <= work / 4);
  CHECK_REFUSED("time step", pde::HeatStepper(a, 0));
}

TEST_CASE("the cycle across time matches stepping in order") {
  const Poisson a(
      Mesh<2>::unit_cube(Lattice<2>({20, 17}), {Boundary::dirichlet, Boundary::neumann}));
  const Index steps = GENERATE(1, 7, 70, 515);
  CAPTURE(steps);
  const double dt = 0.5 / static_cast<double>(steps);
  std::vector<Field<double, 2>> u(steps + 1, a.make_vector());
  std::vector<Field<double, 2>> f;
  u[0] = test::noise(a);
  for (Index n = 0; n < steps; ++n) {
    f.push_back(test::noise(a, 2 + n));
  }
  const Report report = pde::solve_across_time(a, dt, u, f);
  CHECK(report.converged());
  CHECK(report.iterations <= 14);
  const Poisson implicit(a.mesh(), 1 / std::sqrt(dt));
  auto exact = u[0];
  double error = 0;
  for (Index n = 0; n < steps; ++n) {
    axpy(f[n], 1 / dt, exact);
    REQUIRE(krylov::cg(implicit, exact, f[n], {.tolerance = 1e-12}).converged());
    error = std::max(error, test::distance(u[n + 1], exact));
  }
  CHECK(error < 1e-7);
}

TEST_CASE("a source is recovered from its noisy potential in ten forward solves") {
  const Poisson a(Mesh<2>::unit_cube(Lattice<2>({255, 255}), Boundary::dirichlet));
  const auto source = sample(a.mesh(), [](const Point<2>& p) {
    const auto bump = [&](double x, double y, double width) {
      return std::exp(-std::pow(std::hypot(p[0] - x, p[1] - y) / width, 2));
    };
    return bump(0.35, 0.4, 0.12) - 1.5 * bump(0.65, 0.6, 0.07);
  });
  auto potential = a.make_vector();
  const double forward = Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear>(a)
                             .solve(potential, source, {1e-6})
                             .work_units;
  const double size = norm(potential) / 255;
  for (const auto& [level, part, most] :
       {std::tuple{0.1, 1.0, 0.2}, {0.01, 1.0, 0.07}, {1e-4, 1.0, 0.02}, {0.01, 0.1, 0.15}}) {
    auto data = potential;
    axpy(data, level * size, test::noise(a));
    auto observed = a.make_vector();
    for (Index i = 0; i < data.size(); ++i) {
      observed[i] = Random(8, i).uniform() < part ? 1 : 0;
    }
    const auto found = pde::recover_source(a, data, level * size, observed);
    const double noise = level;
    CAPTURE(noise, found.resolution, found.work_units, forward);
    CHECK(test::distance(found.source, source) < most);
    CHECK(found.work_units <= 10 * forward);
    CHECK_THAT(found.misfit, test::WithinAbs(1, 0.05));
    CHECK(test::distance(test::image(a, data), source) > 10 * most);  // applying A is no answer
  }
  CHECK_REFUSED("noise", pde::recover_source(a, potential, 0));
  CHECK_REFUSED("no site", pde::recover_source(a, potential, 1, a.make_vector()));
}
