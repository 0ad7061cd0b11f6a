// Crystals for the tests and the benchmarks.
#pragma once

#include <cmath>
#include <numbers>
#include <vector>

#include <latmg/particles/system.hpp>

namespace test {

using latmg::Index;
using latmg::Point;

/// Triangular or face-centred cubic, with this distance between neighbours.
template <int D>
struct Crystal {
  std::vector<Point<D>> positions;
  Point<D> box{};

  /// About as long along each axis, with about this many atoms.
  Crystal(double atoms, double spacing) {
    const Point<3> steps = D == 2 ? Point<3>{spacing * std::numbers::sqrt3 / 2, spacing / 2}
                                  : latmg::detail::filled<3>(spacing / std::numbers::sqrt2);
    const double side =
        std::pow(2 * atoms * steps[0] * steps[1] * (D == 3 ? steps[2] : 1), 1.0 / D);
    latmg::Coord<D> extents{};
    for (int axis = 0; axis < D; ++axis) {
      extents[axis] = 2 * std::lround(side / steps[axis] / 2);
      box[axis] = steps[axis] * extents[axis];
    }
    const latmg::Lattice<D> lattice(extents);
    for (Index site = 0; site < lattice.volume(); ++site) {
      if (const auto x = lattice.coord(site); lattice.parity(x) == 0) {
        positions.emplace_back();
        for (int axis = 0; axis < D; ++axis) {
          positions.back()[axis] = steps[axis] * x[axis];
        }
      }
    }
  }
};

/// A block with free faces that stands on its pinned first layer. Gravity presses and bends it, by
/// strains of up to about 1% at any size.
template <int D>
latmg::particles::System<D, latmg::particles::LennardJones> loaded_crystal(double atoms,
                                                                           double vacancies) {
  Crystal<D> crystal(atoms, D == 2 ? 1.1165 : 1.1050);
  latmg::Random random(1, 0);
  std::erase_if(crystal.positions, [&](const Point<D>&) { return random.uniform() < vacancies; });
  latmg::particles::System system(crystal.positions, latmg::particles::LennardJones{});
  for (Index i = 0; i < system.size(); ++i) {
    system.pin(i, crystal.positions[i][0] == 0);
    system.set_load(i, {-0.2 / crystal.box[0], 0.05 / crystal.box[0]});
  }
  return system;
}

/// A periodic triangular lattice of unit springs of length zero, whose energy is exactly quadratic.
struct HarmonicCrystal : Crystal<2> {
  latmg::particles::System<2, latmg::particles::Harmonic> system;

  explicit HarmonicCrystal(double atoms)
      : Crystal<2>(atoms, 1),
        system(positions, {.length = 0}, {.cutoff = 1.2, .periods = box, .bonded = true}) {}

  /// The amplitude of the longest longitudinal cosine along the last axis, normalised.
  [[nodiscard]] double longest_mode() const {
    double sum = 0;
    for (Index i = 0; i < system.size(); ++i) {
      sum +=
          (system.positions()[i][1] - positions[i][1]) * std::cos(wavenumber() * positions[i][1]);
    }
    return sum * std::sqrt(2.0 / system.size());
  }

  [[nodiscard]] double longest_stiffness() const {
    return 6 - 2 * std::cos(wavenumber()) - 4 * std::cos(wavenumber() / 2);
  }

  [[nodiscard]] double wavenumber() const { return 2 * std::numbers::pi / box[1]; }
};

}  // namespace test
