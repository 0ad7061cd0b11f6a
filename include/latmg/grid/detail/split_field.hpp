/// \file
/// The layout of the tuned complex kernels.
#pragma once

#include <algorithm>
#include <complex>

#include "latmg/grid/halo.hpp"

namespace latmg::detail {

/// A complex field with its even sites first and its odd sites second, or just one of those
/// halves. Within a half, a row holds for each component a run of real parts and a run of
/// imaginary parts, padded with zeros. A site's neighbours are then at the same or the next place
/// of a run in the other half, and every loop is unit-stride. Single and double precision have
/// the same shape.
template <RealScalar Real, int D, Communicator Comm>
class SplitField {
  /// Runs are multiples of this. Rows in three and more dimensions are short.
  static constexpr int granule = D <= 2 ? lanes<float> : std::min(lanes<float>, 8);

 public:
  static constexpr int width = std::min(granule, lanes<Real>);

  static RowLayout layout(const Lattice<D, Comm>& lattice, int components) {
    const Index length = row_length(lattice) / 2;
    return {length, 1, Index{2} * components, round_up(length, granule)};
  }

  SplitField(const Lattice<D, Comm>& lattice, int components, int halves = 2)
      : lattice_(lattice),
        layout_(layout(lattice, components)),
        half_size_(row_count(lattice) * layout_.size()),
        values_(halves * half_size_) {}

  [[nodiscard]] const Lattice<D, Comm>& lattice() const { return lattice_; }
  [[nodiscard]] const Comm& communicator() const { return lattice_.communicator(); }
  [[nodiscard]] Index run() const { return layout_.stride; }
  [[nodiscard]] Index size() const { return values_.size(); }
  [[nodiscard]] Real* data() { return values_.data(); }
  [[nodiscard]] const Real* data() const { return values_.data(); }
  [[nodiscard]] Real* half(int parity) { return data() + parity * half_size_; }
  [[nodiscard]] const Real* half(int parity) const { return data() + parity * half_size_; }

  /// Where in its half the real part of a component at x lies. The imaginary part is `run()` on.
  static Index offset(const Lattice<D, Comm>& lattice, const RowLayout& layout, const Coord<D>& x,
                      int component) {
    Index row = 0;
    for (int axis = 0; axis < D - 1; ++axis) {
      row = row * lattice.local_extents()[axis] + x[axis];
    }
    return row * layout.size() + 2 * layout.stride * component + x[D - 1] / 2;
  }

  [[nodiscard]] std::complex<Real> get(const Coord<D>& x, int component) const {
    const Real* re = half(lattice_.parity(x)) + offset(lattice_, layout_, x, component);
    return {re[0], re[run()]};
  }

  void set(const Coord<D>& x, int component, std::complex<double> value) {
    Real* re = half(lattice_.parity(x)) + offset(lattice_, layout_, x, component);
    re[0] = static_cast<Real>(value.real());
    re[run()] = static_cast<Real>(value.imag());
  }

  void import_from(FieldView<const std::complex<double>, D, Comm> field) {
    for_each_site(lattice_, [&](Index site, const Coord<D>& x) {
      for (int c = 0; c < field.components(); ++c) {
        set(x, c, field[site * field.components() + c]);
      }
    });
  }

  void export_to(FieldView<std::complex<double>, D, Comm> field) const {
    for_each_site(lattice_, [&](Index site, const Coord<D>& x) {
      for (int c = 0; c < field.components(); ++c) {
        field[site * field.components() + c] = get(x, c);
      }
    });
  }

 private:
  Lattice<D, Comm> lattice_;
  RowLayout layout_;
  Index half_size_;
  Buffer<Real> values_;
};

}  // namespace latmg::detail
