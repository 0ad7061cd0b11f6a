// Exact averages of compact U(1) gauge theory in two dimensions.
#pragma once

#include <cmath>
#include <numbers>

#include <latmg/core/types.hpp>

namespace test {

struct ExactU1 {
  double plaquette;
  double charge_squared;
};

/// The partition function of 2D U(1) on a torus is Σ_n f(n)^V, with f(ν) = ∫ e^{β cos θ + iνθ} dθ
/// over (−π, π); a θ-term shifts ν by θ/2π.
inline ExactU1 exact_u1(double beta, latmg::Index volume) {
  constexpr int points = 4000;
  const auto v = static_cast<double>(volume);
  double z = 0;
  ExactU1 sums{0, 0};
  for (int n = -30; n <= 30; ++n) {
    double f = 0;
    double by_beta = 0;
    double first = 0;
    double second = 0;
    double scale = 0;
    for (int i = 0; i < points; ++i) {
      const double theta = std::numbers::pi * ((2.0 * i + 1) / points - 1);
      const double weight = std::exp(beta * std::cos(theta));
      scale += weight;
      f += weight * std::cos(n * theta);
      by_beta += weight * std::cos(n * theta) * std::cos(theta);
      first -= weight * std::sin(n * theta) * theta;
      second -= weight * std::cos(n * theta) * theta * theta;
    }
    const double common = std::pow(f / scale, v - 2) / (scale * scale);
    z += common * f * f;
    sums.plaquette += common * f * by_beta;
    sums.charge_squared -= common * v * (f * second + (v - 1) * first * first);
  }
  return {sums.plaquette / z, sums.charge_squared / z / (4 * std::numbers::pi * std::numbers::pi)};
}

}  // namespace test
