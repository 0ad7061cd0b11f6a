/// \file
/// An order for local updates that does not depend on the ranks.
#pragma once

#include "latmg/grid/lattice.hpp"

namespace latmg::detail {

/// Colours the sites so that neighbours differ: two colours if all sides are even or 1, else three.
template <int D, Communicator Comm>
class SiteColouring {
 public:
  explicit SiteColouring(const Lattice<D, Comm>& lattice) : lattice_(lattice) {
    for (const Index n : lattice.extents()) {
      colours_ = n % 2 == 0 || n == 1 ? colours_ : 3;
    }
  }

  [[nodiscard]] int colours() const { return colours_; }

  [[nodiscard]] int operator()(const Coord<D>& x) const {
    if (colours_ == 2) {
      return lattice_.parity(x);
    }
    Index sum = 0;
    for (int axis = 0; axis < D; ++axis) {
      const Index place = x[axis] + lattice_.origin()[axis];
      sum += place % 2 == 0 && place == lattice_.extent(axis) - 1 ? 2 : place % 2;
    }
    return static_cast<int>(sum % 3);
  }

 private:
  Lattice<D, Comm> lattice_;
  int colours_ = 2;
};

}  // namespace latmg::detail
