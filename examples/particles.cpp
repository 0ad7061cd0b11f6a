// A crystal under gravity: its minimum, its elastic constants and its thermal motion. Then a
// membrane.
#include <cmath>
#include <iostream>
#include <vector>

#include <latmg/particles.hpp>

using namespace latmg;

namespace {

struct Morse {
  particles::Derivatives operator()(double r) const {
    const double e = std::exp(-6 * (r - 1));
    return {e * (e - 2), -12 * e * (e - 1), 72 * e * (2 * e - 1)};
  }
};

bool membrane_converges() {
  // V(d) = cosh d on every bond, with u = 0 on the walls.
  const auto bond = [](const Coord<2>& /*x*/, int /*kind*/, const Point<1>& d) {
    return particles::Expansion<1>{std::cosh(d[0]), {std::sinh(d[0])}, {{{std::cosh(d[0])}}}};
  };
  auto membrane =
      particles::lattice_energy<1>(Mesh<2>(Lattice<2>({63, 63}), Boundary::dirichlet), bond);
  membrane.set_load(membrane.size() / 2, {5.0});
  return particles::minimise(membrane).converged();
}

}  // namespace

int main() {
  std::vector<Point<2>> positions;
  for (int row = 0; row < 40; ++row) {
    for (int k = 0; k < 40; ++k) {
      positions.push_back({k + 0.5 * (row % 2), row * std::sqrt(0.75)});
    }
  }

  particles::System crystal(positions, Morse{}, {.cutoff = 2.2});
  for (Index i = 0; i < crystal.size(); ++i) {
    crystal.pin(i, positions[i][1] == 0);
    crystal.set_load(i, {0.002, -0.005});
  }
  const Report report = particles::minimise(crystal, {.tolerance = 1e-9});
  std::cout << report << "\nenergy " << crystal.energy() << '\n';

  const particles::Elasticity elasticity(crystal);
  const double c11 = elasticity.constant(0, 0, 0, 0);
  const double c12 = elasticity.constant(0, 0, 1, 1);
  std::cout << "C11 " << c11 << ", C12 " << c12 << '\n';

  const double cold = crystal.energy();
  particles::MonteCarlo sampler(crystal, {.temperature = 0.02, .seed = 1});
  for (int cycle = 0; cycle < 20; ++cycle) {
    sampler.cycle();
  }
  const double heat = (crystal.energy() - cold) / (0.02 * (crystal.size() - 40));
  std::cout << "thermal energy of an atom, over T: " << heat << '\n';

  return report.converged() && std::abs(c11 / c12 - 3) < 0.2 && std::abs(heat - 1) < 0.1 &&
                 membrane_converges()
             ? 0
             : 1;
}
