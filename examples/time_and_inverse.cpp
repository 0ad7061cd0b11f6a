// The heat equation in two ways, and a source recovered from its noisy potential.
#include <cmath>
#include <iostream>
#include <numbers>
#include <vector>

#include <latmg/pde.hpp>

using namespace latmg;

int main() {
  const Poisson op(Mesh<2>::unit_cube(Lattice<2>({63, 63}), Boundary::dirichlet));
  const auto f = sample(op.mesh(), [](Point<2> p) {
    return std::sin(std::numbers::pi * p[0]) * std::sin(std::numbers::pi * p[1]);
  });

  auto u = op.make_vector();
  pde::HeatStepper stepper(op, /*dt=*/0.005);
  stepper.advance(u, f, /*steps=*/120);

  std::vector<Field<double, 2>> history(121, op.make_vector());
  const Report report =
      pde::solve_across_time(op, /*dt=*/0.005, history, {&f, 1}, {.tolerance = 1e-6});

  auto data = op.make_vector();
  fill_random(data, /*seed=*/1);
  axpby(data, 1.0, u, 1e-4);

  const auto found = pde::recover_source(op, data, /*noise=*/1e-4);

  std::cout << stepper.fine_steps() << " fine steps; across time " << report
            << "\nsource at the centre " << found.source({31, 31}) << '\n';
  return report.converged() && std::abs(history.back()({31, 31}) - u({31, 31})) < 1e-5 &&
                 std::abs(found.source({31, 31}) - 1) < 0.05
             ? 0
             : 1;
}
