/// \file
/// A rectangular lattice and the numbering of its sites.
#pragma once

#include <array>
#include <numeric>
#include <ostream>
#include <span>
#include <string>
#include <utility>

#include "latmg/core/error.hpp"
#include "latmg/core/threads.hpp"
#include "latmg/grid/communicator.hpp"

namespace latmg {

/// A site's coordinates, or a lattice's extents. The last axis is time.
template <int D>
using Coord = std::array<Index, static_cast<std::size_t>(D)>;

namespace detail {

/// Extents as they are written on the command line: 16x16x32.
inline std::string format_size(std::span<const Index> extents) {
  std::string text;
  for (const Index n : extents) {
    text.append(text.empty() ? 0 : 1, 'x').append(std::to_string(n));
  }
  return text;
}

template <std::size_t D>
constexpr std::array<Index, D> moved(std::array<Index, D> x, int axis, Index step) {
  x[axis] += step;
  return x;
}

template <int D>
void require_axis(int axis) {
  require(axis >= 0 && axis < D, "a lattice of ", D, " dimensions has no axis ", axis);
}

}  // namespace detail

/// A box of sites in D dimensions. Sites are numbered as in a C or NumPy array, the last axis
/// fastest. Indices and coordinates refer to this rank's part, which with the Serial communicator
/// is the whole lattice.
template <int D, Communicator Comm = Serial>
class Lattice {
  static_assert(D >= 1, "a lattice needs at least one dimension");

 public:
  using Ranks = Comm;
  static constexpr int dimensions = D;
  /// The most sites a lattice may have.
  static constexpr Index max_volume = Index{1} << 40;

  /// \throws InvalidArgument if a side is not positive or is shorter than its number of ranks.
  explicit Lattice(const Coord<D>& extents, Comm communicator = {})
      : extents_(extents), communicator_(std::move(communicator)) {
    int split_ranks = 1;
    for (int axis = 0; axis < D; ++axis) {
      const Index n = extents[axis];
      const int ranks = communicator_.ranks(axis);
      const int place = communicator_.coordinate(axis);
      detail::require(n >= 1, "every side of a lattice must be positive, but the size is ", *this);
      detail::require(n <= max_volume / volume_, "a ", *this, " lattice has more than 2^40 sites");
      detail::require(n >= ranks, "a ", *this, " lattice cannot be split over ", ranks,
                      " ranks along axis ", axis);
      split_ |= ranks > 1 ? 1U << axis : 0;
      split_ranks *= ranks;
      origin_[axis] = start(axis, place);
      local_extents_[axis] = start(axis, place + 1) - origin_[axis];
      volume_ *= n;
      local_volume_ *= local_extents_[axis];
    }
    detail::require(split_ranks == communicator_.size(), "the grid of ranks has more axes than a ",
                    *this, " lattice");
  }

  [[nodiscard]] const Coord<D>& extents() const { return extents_; }
  [[nodiscard]] Index extent(int axis) const { return extents_[axis]; }
  [[nodiscard]] Index volume() const { return volume_; }

  [[nodiscard]] const Coord<D>& local_extents() const { return local_extents_; }
  [[nodiscard]] Index local_volume() const { return local_volume_; }
  /// Where this rank's site 0 lies on the whole lattice.
  [[nodiscard]] const Coord<D>& origin() const { return origin_; }
  [[nodiscard]] const Comm& communicator() const { return communicator_; }

  /// Whether several ranks share an axis, or any.
  [[nodiscard]] bool is_split(int axis) const {
    return Comm::distributed && (split_ >> axis & 1) != 0;
  }
  [[nodiscard]] bool is_split() const { return Comm::distributed && split_ != 0; }

  /// Where the part of the ranks with this coordinate starts along an axis. Parts are as equal as
  /// they can be; those of an even side are even, unless there are too many.
  [[nodiscard]] Index start(int axis, int place) const {
    const Index ranks = communicator_.ranks(axis);
    const Index unit = extents_[axis] % 2 == 0 && extents_[axis] >= 2 * ranks ? 2 : 1;
    return extents_[axis] / unit * place / ranks * unit;
  }

  /// The number of the site at x.
  [[nodiscard]] Index index(const Coord<D>& x) const { return flatten(x, {}, local_extents_); }

  /// The number of the site at x on the whole lattice, which keys its random numbers.
  [[nodiscard]] Index global_index(const Coord<D>& x) const {
    return flatten(x, origin_, extents_);
  }

  /// The coordinates of a site.
  [[nodiscard]] Coord<D> coord(Index site) const {
    Coord<D> x{};
    for (int axis = D - 1; axis > 0; --axis) {
      x[axis] = site % local_extents_[axis];
      site /= local_extents_[axis];
    }
    x[0] = site;
    return x;
  }

  /// 0 for even sites and 1 for odd ones, by the sum of their coordinates on the whole lattice.
  [[nodiscard]] int parity(const Coord<D>& x) const {
    Index sum = 0;
    for (int axis = 0; axis < D; ++axis) {
      sum += x[axis] + origin_[axis];
    }
    return static_cast<int>(sum & 1);
  }

  /// The site `step` further along an axis, wrapping around. See Halo for any communicator.
  [[nodiscard]] Index neighbour(Coord<D> x, int axis, Index step) const
      requires(!Comm::distributed) {
    x[axis] = detail::wrap(x[axis] + step, extents_[axis]);
    return index(x);
  }

  friend bool operator==(const Lattice& a, const Lattice& b) {
    return a.extents_ == b.extents_ && a.origin_ == b.origin_ &&
           a.local_extents_ == b.local_extents_;
  }

  friend std::ostream& operator<<(std::ostream& out, const Lattice& lattice) {
    return out << detail::format_size(lattice.extents_);
  }

 private:
  static Index flatten(const Coord<D>& x, const Coord<D>& origin, const Coord<D>& extents) {
    Index site = 0;
#pragma GCC unroll 4
    for (int axis = 0; axis < D; ++axis) {
      site = site * extents[axis] + x[axis] + origin[axis];
    }
    return site;
  }

  Coord<D> extents_;
  Coord<D> local_extents_{};
  Coord<D> origin_{};
  Index volume_ = 1;
  Index local_volume_ = 1;
  unsigned split_ = 0;
  [[no_unique_address]] Comm communicator_;
};

}  // namespace latmg
