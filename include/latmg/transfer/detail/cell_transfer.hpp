/// \file
/// Interpolation with its own weights at every site, from the corners of the coarse cell around it.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "latmg/transfer/galerkin.hpp"

namespace latmg::detail {

/// Which sites of an axis go on to the coarse level: every other one, with a single shorter gap if
/// the number of steps is odd. That is put where the sites are furthest apart, which keeps them
/// even.
struct AxisSplit {
  std::vector<Index> left;   ///< For each site, the coarse one at it or before it; −1 is a wall.
  std::vector<int> between;  ///< 1 if the site is not coarse.

  /// Leaves the chosen sites in `places`.
  AxisSplit(std::vector<Index>& places, Index count, Boundary boundary)
      : between(places.size() - 1, 1) {
    const Index n = std::ssize(between);
    const auto gap_before = [&](Index i) { return places[i] - (i > 0 ? places[i - 1] : -1); };
    Index first = boundary == Boundary::dirichlet ? 1 : 0;
    Index short_gap = n;  // the coarse site that follows it
    if (boundary == Boundary::neumann) {
      first = n % 2 == 0 && count < n && places[1] < places[n] - 1 - places[n - 2] ? 1 : 0;
    } else if ((n + first) % 2 == 1) {
      const auto merit = [&](Index i) {
        return std::pair(i < n ? gap_before(i) : 0, -std::abs(8 * i - 3 * n));
      };
      for (Index i = first + 1; i < n; i += 2) {
        short_gap = merit(i) > merit(short_gap) ? i : short_gap;
      }
    }
    std::vector<Index> chosen;
    for (Index i = 0; i < n; ++i) {
      between[i] = count == n || (i + first + (i >= short_gap ? 1 : 0)) % 2 == 0 ? 0 : 1;
      between[i] == 0 ? chosen.push_back(places[i]) : void();
      left.push_back(std::ssize(chosen) - 1);
    }
    chosen.push_back(places.back());
    places = std::move(chosen);
  }
};

/// A site between coarse ones along some axes is interpolated by its own equation, summed over the
/// other axes (Brandt §3.5). Bit D − 1 −
/// μ of a corner's number says that it is the later one along axis μ.
template <RealScalar Real, int D, Communicator Comm>
class CellTransfer {
  static constexpr int corners = 1 << D;
  static constexpr int points = power_of_three(D);
  using View = FieldView<Real, D, Comm>;
  using ConstView = FieldView<const Real, D, Comm>;

 public:
  static constexpr bool fuses_passes = true;

  template <HasStencil A>
  CellTransfer(const A& a, const Mesh<D, Comm>& coarse)
      : fine_(a.lattice()),
        coarse_(coarse),
        factor_(static_cast<Real>(a.mesh().cell_volume() / coarse.cell_volume())),
        places_(places_of(a)),
        splits_(split(coarse, places_)),
        window_(coarse.lattice(), fine_.communicator(), [&](int axis, int place) {
          const Interval own = part_of(fine_, axis, place);
          const Interval reached{splits_[axis].left[own.begin],
                                 splits_[axis].left[own.end - 1] + 2};
          const Index m = coarse.lattice().extent(axis);
          return fine_.is_split(axis) && reached.size() <= m ? reached : Interval{0, m};
        }) {
    for (int axis = 0; axis < D; ++axis) {
      for (Index i = 0; i < 2 * fine_.local_extents()[axis]; ++i) {
        const Index parent =
            splits_[axis].left[i / 2 + fine_.origin()[axis]] + i % 2 * is_between(axis, i / 2);
        parents_[axis].push_back(static_cast<std::int32_t>(
            wrap(parent - window_.origin()[axis], coarse.lattice().extent(axis))));
      }
    }
    find_weights(a);
  }

  /// R A P.
  template <HasStencil A>
  [[nodiscard]] GalerkinOperator<Real, D, Comm> coarse_operator(const A& a) const {
    const Halo around(*weights_);
    Field<double, D, Comm> sums(coarse_.lattice(), points);
    window_.accumulate(sums.data(), points, [&](double* box) {
      std::fill_n(box, window_.box().volume() * points, 0);
      for_each_fine_row(points * 4, [&](const Row<D>& row) {
        for (Coord<D> x = row.start; x[D - 1] < row_length(fine_); ++x[D - 1]) {
          project_equation(box, a, around, row.index * row_length(fine_) + x[D - 1], x);
        }
      });
    });
    StencilRows<Real, D, Comm> rows(coarse_, StencilShape::box);
    std::array<int, points> point_of{};
    for (int code = 0; code < points; ++code) {
      Coord<D> offset = Lattice<D>(filled<D>(Index{3})).coord(code);
      for (int axis = 0; axis < D; ++axis) {
        // Along an axis of one site every neighbour is the site itself.
        offset[axis] = coarse_.lattice().extent(axis) == 1 ? 0 : offset[axis] - 1;
      }
      point_of[code] = rows.point(offset);
    }
    for_each_site(
        coarse_.lattice(), [&, n = row_length(coarse_.lattice())](Index site, const Coord<D>&) {
          Real* first = &rows.at(site, 0);
          for (int code = 0; code < points; ++code) {
            first[point_of[code] * n] += factor_ * static_cast<Real>(sums[site * points + code]);
          }
        });
    rows.mask_empty_rows();
    return {std::move(rows), places_};
  }

  void restrict_residual(View coarse, ConstView fine) const {
    restricting(coarse.data(), 1, [&](const WindowRows<Real>& window) {
      for_each_fine_row(corners, [&](const Row<D>& row) {
        add_restricted_row(window, row, fine.data() + row.index * row_length(fine_));
      });
    });
  }

  void add_interpolant(View fine, ConstView coarse) const {
    const WindowRows<const Real> window = fetch(coarse.data(), 1);
    parallel_for(slab_count(fine_), fine.size() * corners,
                 [&](Index slab) { add_interpolated_slab(fine.data(), window, slab); });
  }

  // The steps of a fused cycle: see TensorMap.

  [[nodiscard]] WindowRows<const Real> fetch(const Real* coarse, Index width) const {
    return window_.fetch_rows(coarse, width);
  }

  void restricting(Real* coarse, Index width,
                   FunctionRef<void(const WindowRows<Real>&)> fill) const {
    window_.accumulate_rows(coarse, width, fill);
  }

  void add_interpolated_slab(Real* fine, const WindowRows<const Real>& coarse, Index slab) const {
    for_each_row(fine_, slab, [&, n = row_length(fine_)](const Row<D>& row) {
      Real* out = fine + row.index * n;
      for_each_coarse_row(row, [&, parents = parents_[D - 1].data()](Index index, const Real* w) {
        const Real* in = coarse.row(index, row_length(window_.box()));
        for (Index i = 0; i < n; ++i) {
          out[i] +=
              w[i * corners] * in[parents[2 * i]] + w[i * corners + 1] * in[parents[2 * i + 1]];
        }
      });
    });
  }

  void add_restricted_row(const WindowRows<Real>& coarse, const Row<D>& row,
                          const Real* values) const {
    for_each_coarse_row(row, [&, n = row_length(fine_), parents = parents_[D - 1].data(),
                              factor = factor_](Index index, const Real* w) {
      Real* out = coarse.row(index, row_length(window_.box()));
      Real sum = 0;  // for the coarse site `at`
      Index at = parents[0];
      for (Index i = 0; i < n; ++i) {
        sum += w[i * corners] * values[i];
        if (const Index next = i + 1 < n ? parents[2 * i + 2] : parents[2 * i + 1]; next != at) {
          out[std::exchange(at, next)] += factor * std::exchange(sum, 0);
        }
        sum += w[i * corners + 1] * values[i];
      }
      out[at] += factor * sum;
    });
  }

 protected:
  Lattice<D, Comm> fine_;
  Mesh<D, Comm> coarse_;
  Real factor_;
  Places<D> places_;
  std::vector<AxisSplit> splits_;

 private:
  static std::vector<AxisSplit> split(const Mesh<D, Comm>& coarse, Places<D>& places) {
    std::vector<AxisSplit> splits;
    splits.reserve(D);
    for (int axis = 0; axis < D; ++axis) {
      splits.emplace_back(places[axis], coarse.lattice().extent(axis), coarse.boundary(axis));
    }
    return splits;
  }

  static constexpr int bit(int axis) { return 1 << (D - 1 - axis); }

  [[nodiscard]] int is_between(int axis, Index i) const {
    return splits_[axis].between[wrap(i + fine_.origin()[axis], fine_.extent(axis))];
  }

  /// The bits of the axes along which x is between coarse sites.
  [[nodiscard]] int kind(const Coord<D>& x) const {
    int bits = 0;
#pragma GCC unroll 4
    for (int axis = 0; axis < D; ++axis) {
      bits |= is_between(axis, x[axis]) * bit(axis);
    }
    return bits;
  }

  template <class Visit>
  [[gnu::always_inline]] static void for_each_corner(int kind, const Visit& visit) {
    for (int corner = kind;; corner = (corner - 1) & kind) {
      visit(corner);
      if (corner == 0) {
        return;
      }
    }
  }

  /// A corner's site in the window, with `axes` the first few axes or all.
  [[nodiscard]] Index parent(const Coord<D>& x, int corner, int axes) const {
    Index index = 0;
    for (int axis = 0; axis < axes; ++axis) {
      index = index * window_.box().extent(axis) +
              parents_[axis][2 * x[axis] + ((corner & bit(axis)) != 0 ? 1 : 0)];
    }
    return index;
  }

  /// Calls visit(coarse row, its pair of weights at the first site of a fine row).
  template <class Visit>
  void for_each_coarse_row(const Row<D>& row, const Visit& visit) const {
    for_each_corner(kind(row.start) & ~1, [&](int corner) {
      visit(parent(row.start, corner, D - 1),
            weights_->data() + row.index * row_length(fine_) * corners + corner);
    });
  }

  /// In an order in which no two threads meet at a coarse site.
  void for_each_fine_row(Index work, FunctionRef<void(const Row<D>&)> body) const {
    wavefront(slab_count(fine_), fine_.local_volume() * work, 2, [&](int stage, Index slab) {
      stage == 1 ? for_each_row(fine_, slab, body) : void();
    });
  }

  template <HasStencil A>
  void find_weights(const A& a) {
    auto weights = std::make_shared<Field<Real, D, Comm>>(fine_, corners);
    Halo around(*weights);
    for (int count = 0; count <= D; ++count) {
      for_each_site(fine_, [&](Index site, const Coord<D>& x) {
        const int own = kind(x);
        if (std::popcount(static_cast<unsigned>(own)) != count || !is_inside(a, site)) {
          return;
        }
        std::array<double, corners> sums{own == 0 ? 1.0 : 0.0};
        double diagonal = 0;
        double couplings = 0;
        own == 0
            ? void()
            : row_kernels(a).for_each_offset(site, x, [&](const Coord<D>& offset, double value) {
                Coord<D> y = x;
                int moves = 0;
                int later = 0;
#pragma GCC unroll 4
                for (int axis = 0; axis < D; ++axis) {
                  const Index step = (own & bit(axis)) != 0 ? offset[axis] : 0;
                  y[axis] += step;
                  moves |= step != 0 ? bit(axis) : 0;
                  later |= step > 0 ? bit(axis) : 0;
                }
                if (moves == 0) {
                  diagonal += value;
                  return;
                }
                couplings -= value;
                for_each_corner(own & ~moves, [&, w = &around(y)](int corner) {
                  sums[corner | later] -= value * w[corner];
                });
              });
        diagonal = own == 0 ? 1 : std::max(diagonal, couplings);
        for_each_corner(own, [&](int corner) {
          (*weights)[site * corners + corner] =
              diagonal > 0 ? static_cast<Real>(sums[corner] / diagonal) : 0;
        });
      });
      around.exchange();
    }
    weights_ = std::move(weights);
  }

  /// Adds a fine equation's share to the coarse ones, whose points are numbered as in a 3^D array.
  template <HasStencil A>
  void project_equation(double* box, const A& a, const Halo<Real, D, Comm>& around, Index site,
                        const Coord<D>& x) const {
    static constexpr std::array<int, corners> shifts = [] {
      std::array<int, corners> codes{};
      for (int corner = 0; corner < corners; ++corner) {
        for (int axis = 0; axis < D; ++axis) {
          codes[corner] = 3 * codes[corner] + ((corner & bit(axis)) != 0 ? 1 : 0);
        }
      }
      return codes;
    }();
    const int own = kind(x);
    std::array<double, 2 * points> image{};  // of A P, around the first corner
    row_kernels(a).for_each_offset(site, x, [&](const Coord<D>& offset, double value) {
      Coord<D> y{};
      int code = 0;
      int other = 0;
#pragma GCC unroll 4
      for (int axis = 0; axis < D; ++axis) {
        y[axis] = x[axis] + offset[axis];
        const int between = is_between(axis, y[axis]);
        other |= between * bit(axis);
        code = 3 * code + (offset[axis] > 0                             ? 2 - between
                           : offset[axis] < 0 && (own & bit(axis)) == 0 ? 0
                                                                        : 1);
      }
      for_each_corner(other, [&, w = &around(y)](int corner) {
        image[code + shifts[corner]] += value * w[corner];
      });
    });
    for_each_corner(own, [&](int corner) {
      scaled_row<true>(box + parent(x, corner, D) * points,
                       double{(*weights_)[site * corners + corner]}, &image[shifts[corner]],
                       points);
    });
  }

  Window<D, Comm> window_;
  std::array<std::vector<std::int32_t>, D> parents_;  // for each local site its two, in the window
  std::shared_ptr<const Field<Real, D, Comm>> weights_;
};

}  // namespace latmg::detail
