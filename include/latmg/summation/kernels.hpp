/// \file
/// Kernels that depend on the distance alone.
#pragma once

#include <cmath>
#include <concepts>

namespace latmg::summation {

/// `kernel(r)` is G at the distance r. It may be singular at zero, and must be smooth elsewhere on
/// the scale of r itself, as powers and logarithms are. It is called from several threads and must
/// not throw.
template <class K>
concept Kernel = std::copy_constructible<K> && requires(const K& kernel, double r) {
  { kernel(r) } -> std::convertible_to<double>;
};

/// A Kernel with `derivative(r)`, which gradients and forces need.
template <class K>
concept DifferentiableKernel = Kernel<K> && requires(const K& kernel, double r) {
  { kernel.derivative(r) } -> std::convertible_to<double>;
};

/// 1/r.
struct Coulomb {
  [[nodiscard]] double operator()(double r) const { return 1 / r; }
  [[nodiscard]] double derivative(double r) const { return -1 / (r * r); }
};

/// log r.
struct Logarithmic {
  [[nodiscard]] double operator()(double r) const { return std::log(r); }
  [[nodiscard]] double derivative(double r) const { return 1 / r; }
};

}  // namespace latmg::summation
