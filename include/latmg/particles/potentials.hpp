/// \file
/// Pair potentials.
#pragma once

#include <concepts>

namespace latmg::particles {

/// V(r), V′(r) and V″(r).
struct Derivatives {
  double value = 0;
  double first = 0;
  double second = 0;
};

/// `potential(r)` returns the Derivatives at the distance r. It is called from several threads and
/// must not throw.
template <class P>
concept PairPotential = std::copy_constructible<P> && requires(const P& potential, double r) {
  { potential(r) } -> std::same_as<Derivatives>;
};

/// 4ε [(σ/r)¹² − (σ/r)⁶].
struct LennardJones {
  double epsilon = 1;
  double sigma = 1;

  [[nodiscard]] Derivatives operator()(double r) const {
    const double square = sigma * sigma / (r * r);
    const double sixth = square * square * square;
    const double size = 4 * epsilon * sixth;
    return {size * (sixth - 1), size * (6 - 12 * sixth) / r, size * (156 * sixth - 42) / (r * r)};
  }
};

/// ½ k (r − length)². Bonds of length zero make the energy exactly quadratic.
struct Harmonic {
  double stiffness = 1;
  double length = 1;

  [[nodiscard]] Derivatives operator()(double r) const {
    return {stiffness * (r - length) * (r - length) / 2, stiffness * (r - length), stiffness};
  }
};

}  // namespace latmg::particles
