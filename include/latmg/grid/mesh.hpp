/// \file
/// A lattice as the discretisation of a box: its spacing and its boundaries.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#include "latmg/grid/lattice.hpp"

namespace latmg {

/// What lies at both ends of an axis.
enum class Boundary : std::uint8_t {
  periodic,   ///< The axis wraps around.
  dirichlet,  ///< The value is given on the sites just outside the array.
  neumann     ///< Links that leave the array are dropped: the wall is half a step outside.
};

namespace detail {

template <int D, class T>
constexpr std::array<T, D> filled(T value) {
  std::array<T, D> values{};
  values.fill(value);
  return values;
}

/// The distance from the wall to the first site, in steps.
constexpr double wall_gap(Boundary boundary) {
  return boundary == Boundary::periodic ? 0 : boundary == Boundary::dirichlet ? 1 : 0.5;
}

/// The number of steps across an axis, less its number of sites.
constexpr Index extra_steps(Boundary boundary) { return boundary == Boundary::dirichlet ? 1 : 0; }

}  // namespace detail

/// Equally spaced sites in the box [0, length(0)] × … × [0, length(D − 1)].
template <int D, Communicator Comm = Serial>
class Mesh {
 public:
  /// The same boundary and spacing on every axis. A Lattice converts to a periodic Mesh of
  /// spacing 1.
  Mesh(const Lattice<D, Comm>& lattice, Boundary boundary = Boundary::periodic, double spacing = 1)
      : Mesh(lattice, detail::filled<D>(boundary), detail::filled<D>(spacing)) {}

  /// A boundary and a spacing for each axis.
  Mesh(const Lattice<D, Comm>& lattice,
       const std::type_identity_t<std::array<Boundary, D>>& boundaries,
       const std::type_identity_t<std::array<double, D>>& spacings = detail::filled<D>(1.0))
      : lattice_(lattice), boundaries_(boundaries), spacings_(spacings) {
    for (const double h : spacings) {
      detail::require(h > 0 && std::isnormal(h * h),
                      "a mesh spacing must be positive and finite, not ", h);
    }
  }

  [[nodiscard]] const Lattice<D, Comm>& lattice() const { return lattice_; }
  [[nodiscard]] Boundary boundary(int axis) const { return boundaries_[axis]; }
  [[nodiscard]] double spacing(int axis) const { return spacings_[axis]; }

  /// The distance from wall to wall, or the period.
  [[nodiscard]] double length(int axis) const {
    return spacings_[axis] * static_cast<double>(steps(axis, lattice_.extent(axis)));
  }

  /// Where the site at x lies in the box.
  [[nodiscard]] std::array<double, D> position(const Coord<D>& x) const {
    std::array<double, D> point{};
    for (int axis = 0; axis < D; ++axis) {
      point[axis] = spacings_[axis] * (static_cast<double>(x[axis] + lattice_.origin()[axis]) +
                                       detail::wall_gap(boundaries_[axis]));
    }
    return point;
  }

  /// The same box with another number of sites.
  [[nodiscard]] Mesh resized(const Coord<D>& extents) const {
    std::array<double, D> spacings{};
    for (int axis = 0; axis < D; ++axis) {
      spacings[axis] = length(axis) / static_cast<double>(steps(axis, extents[axis]));
    }
    return {Lattice<D, Comm>(extents, lattice_.communicator()), boundaries_, spacings};
  }

 private:
  [[nodiscard]] Index steps(int axis, Index sites) const {
    return sites + detail::extra_steps(boundaries_[axis]);
  }

  Lattice<D, Comm> lattice_;
  std::array<Boundary, D> boundaries_;
  std::array<double, D> spacings_;
};

}  // namespace latmg
