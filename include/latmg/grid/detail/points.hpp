/// \file
/// Sets of points: their arithmetic, their checks and their bounding boxes.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>

#include "latmg/grid/mesh.hpp"

namespace latmg::detail {

template <std::size_t D>
[[gnu::always_inline]] inline void add_scaled(std::array<double, D>& sum, double factor,
                                              const std::array<double, D>& x) {
#pragma GCC unroll 8
  for (std::size_t k = 0; k < D; ++k) {
    sum[k] += factor * x[k];
  }
}

template <std::size_t D>
[[gnu::always_inline]] inline std::array<double, D> scaled(double factor,
                                                           const std::array<double, D>& x) {
  std::array<double, D> product{};
  add_scaled(product, factor, x);
  return product;
}

template <std::size_t D>
[[gnu::always_inline]] inline std::array<double, D> difference(std::array<double, D> a,
                                                               const std::array<double, D>& b) {
  add_scaled(a, -1, b);
  return a;
}

template <std::size_t D>
[[gnu::always_inline]] inline double inner(const std::array<double, D>& a,
                                           const std::array<double, D>& b) {
  double sum = 0;
#pragma GCC unroll 8
  for (std::size_t k = 0; k < D; ++k) {
    sum += a[k] * b[k];
  }
  return sum;
}

template <std::size_t D>
double squared_length(const std::array<double, D>& x) {
  return inner(x, x);
}

/// Squares of differences of numbers up to this size do not overflow.
inline constexpr double largest_coordinate = 1e100;

/// Throws, naming the first that is not, unless all values are finite and of a sane size.
inline void require_finite(std::span<const double> values, const char* each) {
  for (Index i = 0; i < std::ssize(values); ++i) {
    require(std::abs(values[i]) <= largest_coordinate, each, " ", i,
            " is a NaN, an infinity or beyond 1e100");
  }
}

template <std::size_t D>
void require_finite(const std::array<double, D>& point, const char* each, Index i) {
  for (const double x : point) {
    require(std::abs(x) <= largest_coordinate, each, " ", i,
            " holds a NaN, an infinity or a number beyond 1e100");
  }
}

template <std::size_t D>
void require_finite(std::span<const std::array<double, D>> points, const char* each) {
  for (Index i = 0; i < std::ssize(points); ++i) {
    require_finite(points[i], each, i);
  }
}

/// A box that starts empty.
template <int D>
struct Bounds {
  Point<D> low = filled<D>(std::numeric_limits<double>::infinity());
  Point<D> high = filled<D>(-std::numeric_limits<double>::infinity());

  void include(const Point<D>& x) { include(Bounds{x, x}); }
  void include(const Bounds& other) {
    for (int axis = 0; axis < D; ++axis) {
      low[axis] = std::min(low[axis], other.low[axis]);
      high[axis] = std::max(high[axis], other.high[axis]);
    }
  }

  [[nodiscard]] double side(int axis) const { return high[axis] - low[axis]; }

  [[nodiscard]] double longest_side() const {
    double longest = 0;
    for (int axis = 0; axis < D; ++axis) {
      longest = std::max(longest, side(axis));
    }
    return longest;
  }

  /// The largest size of a coordinate.
  [[nodiscard]] double reach() const {
    double largest = 0;
    for (int axis = 0; axis < D; ++axis) {
      largest = std::max({largest, -low[axis], high[axis]});
    }
    return largest;
  }

  [[nodiscard]] double squared_gap(const Bounds& other) const {
    double sum = 0;
#pragma GCC unroll 4
    for (int axis = 0; axis < D; ++axis) {
      const double gap = std::max(low[axis] - other.high[axis], other.low[axis] - high[axis]);
      sum += squared(gap + std::abs(gap));
    }
    return sum / 4;
  }
};

template <std::size_t D>
Bounds<D> bounds_of(std::span<const std::array<double, D>> points) {
  Bounds<D> bounds;
  for (const Point<D>& x : points) {
    bounds.include(x);
  }
  return bounds;
}

}  // namespace latmg::detail
