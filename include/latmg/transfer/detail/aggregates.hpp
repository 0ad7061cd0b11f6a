/// \file
/// Blocks of sites, and an interpolation that is a dense panel on each.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <functional>
#include <vector>

#include "latmg/core/detail/buffer.hpp"
#include "latmg/core/detail/dense.hpp"
#include "latmg/grid/loops.hpp"

namespace latmg::detail {

/// Cuts a lattice into boxes of whole cells with sides as near to `block` as they can be. The
/// sides need not divide the lattice's: boxes then differ by one cell.
template <int D>
class Partition {
 public:
  Partition(const Lattice<D>& fine, const Coord<D>& block, Index cell)
      : fine_(fine), cell_(cell), coarse_(counts(fine, block, cell)) {}

  [[nodiscard]] const Lattice<D>& coarse() const { return coarse_; }

  /// The first fine coordinate of box number `place` along an axis.
  [[nodiscard]] Index start(int axis, Index place) const {
    return fine_.extent(axis) / cell_ * place / coarse_.extent(axis) * cell_;
  }

  /// Whether a box starts at this fine coordinate, which may be one past the last.
  [[nodiscard]] bool is_start(int axis, Index x) const {
    const Index n = fine_.extent(axis);
    return start(axis, (x * coarse_.extent(axis) + n - 1) / n) == x;
  }

  /// Calls body(x) for the sites of a box.
  template <class Body>
  void for_each_site(Index box, const Body& body) const {
    const Coord<D> place = coarse_.coord(box);
    Coord<D> origin{};
    Coord<D> sides{};
    for (int axis = 0; axis < D; ++axis) {
      origin[axis] = start(axis, place[axis]);
      sides[axis] = start(axis, place[axis] + 1) - origin[axis];
    }
    Coord<D> within{};
    do {
      Coord<D> x{};
      std::transform(within.begin(), within.end(), origin.begin(), x.begin(), std::plus<>());
      body(x);
    } while (next_point(within, sides));
  }

 private:
  static Coord<D> counts(const Lattice<D>& fine, const Coord<D>& block, Index cell) {
    Coord<D> boxes{};
    for (int axis = 0; axis < D; ++axis) {
      const Index n = fine.extent(axis);
      boxes[axis] = std::clamp<Index>((n + (block[axis] - 1) / 2) / block[axis], 1, n / cell);
    }
    return boxes;
  }

  Lattice<D> fine_;
  Index cell_;
  Lattice<D> coarse_;
};

/// The interpolation for one half of a vector: for each aggregate, a panel with a row for each of
/// its unknowns and a column for each coarse one. A table says where each unknown lies, so the same
/// code serves any layout of the fine vector.
template <RealScalar Real>
class Panels {
  using Complex = std::complex<Real>;

 public:
  /// `a` has `holds(x, half)`, `components()`, `offset(x, component)` and `imaginary_gap()`.
  template <class A, int D>
  Panels(const A& a, const Partition<D>& partition, int half, int vectors)
      : gap_(a.imaginary_gap()), vectors_(vectors), first_row_(a.lattice().volume()) {
    for (Index box = 0; box < partition.coarse().volume(); ++box) {
      const Index start = std::ssize(offsets_);
      partition.for_each_site(box, [&](const Coord<D>& x) {
        if (a.holds(x, half)) {
          first_row_[a.lattice().index(x)] = std::ssize(offsets_);
          for (int c = 0; c < a.components(); ++c) {
            offsets_.push_back(a.offset(x, c));
          }
        }
      });
      const Index count = std::ssize(offsets_) - start;
      boxes_.push_back({start, count, padded_rows<Real>(count)});
      offsets_.resize(start + boxes_.back().rows);
      vectors_ = static_cast<int>(std::min<Index>(vectors_, count));
    }
    basis_ = Buffer<Complex>(total_rows() * vectors_);
  }

  /// Columns of a panel: as many as asked for, unless an aggregate has fewer unknowns.
  [[nodiscard]] int vectors() const { return vectors_; }
  [[nodiscard]] Index boxes() const { return std::ssize(boxes_); }
  [[nodiscard]] Index work() const { return 2 * basis_.size(); }

  /// Rows are numbered through all the panels, padding included.
  [[nodiscard]] Index total_rows() const { return std::ssize(offsets_); }
  [[nodiscard]] Index start(Index box) const { return boxes_[box].start; }
  [[nodiscard]] Index rows(Index box) const { return boxes_[box].rows; }
  [[nodiscard]] Index unknowns(Index box) const { return boxes_[box].count; }
  [[nodiscard]] Index first_row(Index site) const { return first_row_[site]; }

  [[nodiscard]] Complex* panel(Index box) { return &basis_[start(box) * vectors_]; }
  [[nodiscard]] const Complex* panel(Index box) const { return &basis_[start(box) * vectors_]; }

  /// Copies an aggregate's unknowns into a padded column.
  void gather(Complex* column, const Real* fine, Index box) const {
    const Index* offsets = &offsets_[start(box)];
    const Real* imaginary = fine + gap_;
    const Index count = unknowns(box);
    for (Index i = 0; i < count; ++i) {
      column[i] = {fine[offsets[i]], imaginary[offsets[i]]};
    }
    std::fill(column + count, column + rows(box), 0);
  }

  void scatter_add(Real* fine, const Complex* column, Index box) const {
    const Index* offsets = &offsets_[start(box)];
    Real* imaginary = fine + gap_;
    const Index count = unknowns(box);
    for (Index i = 0; i < count; ++i) {
      fine[offsets[i]] += column[i].real();
      imaginary[offsets[i]] += column[i].imag();
    }
  }

  /// coarse = P† fine on one aggregate.
  void restrict_box(Complex* coarse, const Real* fine, Index box) const {
    Complex* column = scratch<Complex, Panels>(rows(box));
    gather(column, fine, box);
    std::fill_n(coarse + box * vectors_, vectors_, 0);
    adjoint_multiply_add(coarse + box * vectors_, panel(box), rows(box), vectors_, column);
  }

  /// fine += P coarse on one aggregate.
  void interpolate_box(Real* fine, const Complex* coarse, Index box) const {
    Complex* column = scratch<Complex, Panels>(rows(box));
    std::fill_n(column, rows(box), 0);
    multiply_add(column, 1, panel(box), rows(box), vectors_, coarse + box * vectors_);
    scatter_add(fine, column, box);
  }

 private:
  struct Box {
    Index start;
    Index count;
    Index rows;
  };

  Index gap_;
  int vectors_;
  std::vector<Index> first_row_;
  std::vector<Index> offsets_;
  std::vector<Box> boxes_;
  Buffer<Complex> basis_;
};

}  // namespace latmg::detail
