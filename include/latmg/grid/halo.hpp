/// \file
/// The sites just outside a rank's box.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "latmg/grid/field.hpp"

namespace latmg {
namespace detail {

/// How one row of a field lies in memory: `parts` runs, `stride` apart, each of `length` cells of
/// `width` values.
struct RowLayout {
  Index length;
  Index width;
  Index parts;
  Index stride;

  [[nodiscard]] Index size() const { return parts * stride; }
};

/// The cell beyond one end of a row. Its parts are `stride` apart.
template <class T>
struct RowEnd {
  const T* cell;
  Index stride;
};

/// Finds the rows of a field up to one step outside this rank's box, corners included. Fields carry
/// no padding: on one rank an outside row is the field's own row on the far side, and only a
/// distributed lattice has ghost rows. The lattice always wraps; an operator makes a wall by
/// giving the wrapped neighbour no weight.
template <class T, int D, Communicator Comm>
class RowHalo {
 public:
  [[gnu::noinline]] RowHalo(const Lattice<D, Comm>& lattice, RowLayout layout)
      : lattice_(lattice), layout_(layout) {
    for (int axis = D - 2; axis >= 0; --axis) {
      padded_[axis] = lattice.local_extents()[axis] + 2;
      strides_[axis] = rows_;
      rows_ *= padded_[axis];
    }
    Index ghosts = 0;
    offsets_.reserve(rows_);
    Coord<D> p{};
    do {
      Coord<D> x{};
      bool inside = true;
      for (int axis = 0; axis < D - 1; ++axis) {
        x[axis] = wrap(p[axis] - 1, lattice.local_extents()[axis]);
        inside = inside && x[axis] == p[axis] - 1;
      }
      offsets_.push_back(inside || !Comm::distributed
                             ? lattice.index(x) / row_length(lattice) * layout.size()
                             : ~(ghosts++ * layout.size()));
    } while (next_point(p, padded_, 0, D - 1));
    if constexpr (Comm::distributed) {
      ghost_rows_ = Buffer<T>(ghosts * layout.size());
      ghost_ends_ = Buffer<T>(2 * rows_ * layout.parts * layout.width);
    }
  }

  /// Fetches the ghosts of a field from the neighbouring ranks.
  void exchange([[maybe_unused]] const T* field) {
    if constexpr (Comm::distributed) {
      // Each axis passes on what the earlier ones brought, which fills the corners.
      for (int axis = 0; axis < D - 1; ++axis) {
        exchange_rows(field, axis, 1);
        exchange_rows(field, axis, -1);
      }
      exchange_ends(field, 1);
      exchange_ends(field, -1);
    }
  }

  /// A handle on the row through x. Adding ±`stride(axis)` gives its neighbours.
  [[nodiscard]] Index locate(const Coord<D>& x) const {
    Index handle = 0;
#pragma GCC unroll 4
    for (int axis = 0; axis < D - 1; ++axis) {
      handle += (x[axis] + 1) * strides_[axis];
    }
    return handle;
  }

  [[nodiscard]] Index stride(int axis) const { return strides_[axis]; }

  [[nodiscard]] const T* row(const T* field, Index handle) const {
    const Index offset = offsets_[handle];
    return !Comm::distributed || offset >= 0 ? field + offset : ghost_rows_.data() + ~offset;
  }

  /// The number of a row of the field, on a lattice that is not distributed.
  [[nodiscard]] Index row_number(Index handle) const requires(!Comm::distributed) {
    return layout_.size() == 1 ? offsets_[handle] : offsets_[handle] / layout_.size();
  }

  /// The cell after (step 1) or before (step −1) a row.
  [[nodiscard]] RowEnd<T> end(const T* field, Index handle, int step) const {
    if constexpr (Comm::distributed) {
      return {ghost_ends_.data() + end_offset(handle, step), layout_.width};
    } else {
      return own_end(field, handle, -step);
    }
  }

  /// The cell at x.
  [[nodiscard]] RowEnd<T> parts(const T* field, const Coord<D>& x) const {
    const Index along = x[D - 1];
    if (along < 0 || along >= layout_.length) {
      return end(field, locate(x), along < 0 ? -1 : 1);
    }
    return {row(field, locate(x)) + along * layout_.width, layout_.stride};
  }

  /// The same in a layout of one part.
  [[nodiscard]] const T* cell(const T* field, const Coord<D>& x) const {
    return parts(field, x).cell;
  }

 private:
  [[nodiscard]] RowEnd<T> own_end(const T* field, Index handle, int step) const {
    return {row(field, handle) + (step > 0 ? (layout_.length - 1) * layout_.width : 0),
            layout_.stride};
  }

  [[nodiscard]] Index end_offset(Index handle, int step) const {
    return ((step > 0 ? rows_ : 0) + handle) * layout_.parts * layout_.width;
  }

  /// The rows at one coordinate along an axis, with the ghosts of the axes before it.
  template <class Body>
  void for_each_in_face(int axis, Index place, const Body& body) const {
    Coord<D> box = lattice_.local_extents();
    std::copy_n(padded_.begin(), axis, box.begin());
    box[axis] = 1;
    Coord<D> p{};
    do {
      Coord<D> x = moved(p, axis, place);
      std::for_each_n(x.begin(), axis, [](Index& coordinate) { --coordinate; });
      body(locate(x));
    } while (next_point(p, box, 0, D - 1));
  }

  void shift(int axis, int step) {
    received_.resize(sent_.size());
    lattice_.communicator().shift(axis, step, std::as_bytes(std::span<const T>(sent_)),
                                  std::as_writable_bytes(std::span<T>(received_)));
    sent_.clear();
  }

  void exchange_rows(const T* field, int axis, int step) {
    const Index n = lattice_.local_extents()[axis];
    for_each_in_face(axis, step > 0 ? n - 1 : 0, [&](Index handle) {
      sent_.insert(sent_.end(), row(field, handle), row(field, handle) + layout_.size());
    });
    shift(axis, step);
    const T* from = received_.data();
    for_each_in_face(axis, step > 0 ? -1 : n, [&](Index handle) {
      std::copy_n(from, layout_.size(), ghost_rows_.data() + ~offsets_[handle]);
      from += layout_.size();
    });
  }

  void exchange_ends(const T* field, int step) {
    for (Index handle = 0; handle < rows_; ++handle) {
      const RowEnd<T> own = own_end(field, handle, step);
      for (Index part = 0; part < layout_.parts; ++part) {
        const T* cell = own.cell + part * own.stride;
        sent_.insert(sent_.end(), cell, cell + layout_.width);
      }
    }
    shift(D - 1, step);
    std::copy(received_.begin(), received_.end(), ghost_ends_.data() + end_offset(0, -step));
  }

  Lattice<D, Comm> lattice_;
  RowLayout layout_;
  Coord<D> padded_{};
  Coord<D> strides_{};
  Index rows_ = 1;
  std::vector<Index> offsets_;  // into the field, or the complement of one into ghost_rows_
  Buffer<T> ghost_rows_;
  Buffer<T> ghost_ends_;
  std::vector<T> sent_;
  std::vector<T> received_;
};

/// The layout of a Field's rows.
template <int D, class Comm>
RowLayout field_layout(const Lattice<D, Comm>& lattice, Index components) {
  return {row_length(lattice), components, 1, row_length(lattice) * components};
}

/// The layout of a field on the sites of one parity. Site number i is its cell number i/2.
template <int D, class Comm>
RowLayout checkered_layout(const Lattice<D, Comm>& lattice, Index components) {
  return {row_length(lattice) / 2, components, 1, row_length(lattice) / 2 * components};
}

/// The coordinates of x in a field on the sites of its parity.
template <std::size_t D>
constexpr std::array<Index, D> on_half_lattice(std::array<Index, D> x) {
  x.back() >>= 1;
  return x;
}

}  // namespace detail

/// Reads a field at coordinates up to one step outside this rank's box along every axis, wrapping
/// around the lattice. The field must outlive it.
template <Scalar T, int D, Communicator Comm = Serial>
class Halo {
 public:
  /// Makes the first exchange.
  explicit Halo(FieldView<const T, D, Comm> field)
      : field_(field.data()),
        rows_(field.lattice(), detail::field_layout(field.lattice(), field.components())) {
    exchange();
  }

  /// Fetches the outside sites again. Call it, on every rank, after the field has changed.
  void exchange() { rows_.exchange(field_); }

  const T& operator()(const Coord<D>& x, int component = 0) const {
    return rows_.cell(field_, x)[component];
  }

 private:
  const T* field_;
  detail::RowHalo<T, D, Comm> rows_;
};

template <class T, int D, class Comm>
Halo(const Field<T, D, Comm>&) -> Halo<T, D, Comm>;

template <class T, int D, class Comm>
Halo(FieldView<T, D, Comm>) -> Halo<std::remove_const_t<T>, D, Comm>;

}  // namespace latmg
