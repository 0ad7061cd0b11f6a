// Sets of charged points for the tests and the benchmarks.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include <latmg/grid/mesh.hpp>

namespace test {

enum class Spread : std::uint8_t {
  uniform,    ///< In the unit cube.
  clustered,  ///< Four Gaussian clouds, from 1 to 1e-6 wide.
  sheet,      ///< Flat along the first axis.
  ionic       ///< A lattice of alternating unit charges, whose sums cancel almost entirely.
};

/// The charges are normal unless they are ionic.
template <int D>
struct Cloud {
  std::vector<latmg::Point<D>> points;
  std::vector<double> charges;

  Cloud(latmg::Index n, Spread spread) : points(n), charges(n) {
    const auto side = static_cast<latmg::Index>(std::ceil(std::pow(n, 1.0 / D) - 1e-9));
    const latmg::Lattice<D> lattice(latmg::detail::filled<D>(side));
    for (latmg::Index i = 0; i < n; ++i) {
      latmg::Random random(7, i);
      charges[i] =
          spread == Spread::ionic ? 1 - 2 * lattice.parity(lattice.coord(i)) : random.normal();
      for (int axis = 0; axis < D; ++axis) {
        double& x = points[i][axis] = random.uniform();
        if (spread == Spread::clustered) {
          x = 0.3 * (i % 4) + random.normal() * std::pow(0.01, i % 4);
        } else if (spread == Spread::ionic) {
          x = static_cast<double>(lattice.coord(i)[axis]) / side;
        } else if (spread == Spread::sheet && axis == 0 && D > 1) {
          x = 0;
        }
      }
    }
  }
};

}  // namespace test
