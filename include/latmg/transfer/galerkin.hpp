/// \file
/// Coarse operators by projection, Brandt (3.9).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "latmg/grid/detail/stencil_rows.hpp"
#include "latmg/transfer/geometric.hpp"

namespace latmg {
namespace detail {

/// For each axis, where its sites lie, in steps of the finest mesh from its first site, and last
/// the number of sites that the finest mesh has.
template <int D>
using Places = std::array<std::vector<Index>, D>;

template <int D>
Places<D> uniform_places(const Lattice<D>& lattice) {
  Places<D> places;
  for (int axis = 0; axis < D; ++axis) {
    places[axis].resize(lattice.extent(axis) + 1);
    std::iota(places[axis].begin(), places[axis].end(), 0);
  }
  return places;
}

/// A coarse level: 3^D points on sites that are a subset of the finest ones, so nearly uniform.
template <RealScalar Real, int D>
class GalerkinOperator : public StoredStencil<Real, D> {
 public:
  GalerkinOperator(StencilRows<Real, D> rows, Places<D> places)
      : StoredStencil<Real, D>(std::move(rows)), places_(std::move(places)) {}

  [[nodiscard]] const Places<D>& places() const { return places_; }

 private:
  Places<D> places_;
};

template <class A>
concept HasStencil = HasRowKernels<A> && RowOperator<A>;

/// Chooses `count` of the sites of an axis, as evenly as it can, and interpolates between
/// them, linearly or for order 1 from the one before. Returns the interpolation, and leaves the
/// chosen sites in `places`.
template <RealScalar Real>
AxisMap<Real> nested_map(std::vector<Index>& places, Index count, Boundary boundary, int order) {
  const Index total = places.back();
  const std::vector<Index> fine(places.begin(), places.end() - 1);
  const Index n = std::ssize(fine);
  std::vector<Index> chosen;
  for (Index j = 0, i = 0; j < count; ++j, ++i) {
    const auto fraction = [&](Index a, Index b) {
      return static_cast<double>(a) / static_cast<double>(std::max<Index>(b, 1));
    };
    const double ideal = boundary == Boundary::periodic ? fraction(j * total, count)
                         : boundary == Boundary::dirichlet
                             ? fraction((j + 1) * (total + 1), count + 1) - 1
                             : fraction(j * (total - 1), count - 1);
    while (n - i > count - j && static_cast<double>(fine[i] + fine[i + 1]) < 2 * ideal) {
      ++i;
    }
    chosen.push_back(fine[i]);
  }
  std::vector<typename AxisMap<Real>::Entry> entries;
  for (Index i = 0, j = -1; i < n; ++i) {
    j += j + 1 < count && chosen[j + 1] == fine[i] ? 1 : 0;
    const Index left = j >= 0 ? chosen[j] : -1;  // a periodic axis always keeps its first site
    const Index right = j + 1 < count ? chosen[j + 1] : total;
    double weight = static_cast<double>(fine[i] - left) / static_cast<double>(right - left);
    if (order == 1 || (boundary == Boundary::neumann && (j < 0 || j + 1 == count))) {
      weight = j < 0 ? 1 : 0;
    }
    const bool wraps = boundary == Boundary::periodic;
    entries.push_back({i, j, j >= 0 ? 1 - weight : 0});
    entries.push_back({i, j + 1, j + 1 < count || wraps ? weight : 0});
  }
  chosen.push_back(total);
  places = std::move(chosen);
  return {n, count, entries};
}

template <RealScalar Real, int D>
class GalerkinTransfer : public TensorTransfer<Real, D> {
 public:
  template <HasStencil A>
  static GalerkinTransfer make(const A& a, const Mesh<D>& coarse, int order) {
    Places<D> places = uniform_places(a.lattice());
    if constexpr (requires { a.places(); }) {
      places = a.places();
    }
    std::array<AxisMap<Real>, D> axes;
    for (int axis = 0; axis < D; ++axis) {
      axes[axis] = nested_map<Real>(places[axis], coarse.lattice().extent(axis),
                                    coarse.boundary(axis), order);
    }
    TensorMap<Real, D> map(a.lattice(), coarse.lattice(), std::move(axes),
                           a.mesh().cell_volume() / coarse.cell_volume());
    map.set_envelope(envelope_of(a));
    return {std::move(map), coarse, std::move(places)};
  }

  /// R A P, formed one axis at a time: on the stencil, a tensor product needs no other index.
  template <HasStencil A>
  [[nodiscard]] GalerkinOperator<Real, D> coarse_operator(const A& a) const {
    StencilRows<Real, D> rows =
        project_axis(0, a.mesh(), [&](Index site, const Coord<D>& x, const auto& visit) {
          const Real* envelope = this->envelope();
          row_kernels(a).for_each_offset(site, x, [&](const Coord<D>& offset, Real value) {
            if (envelope != nullptr) {
              Coord<D> y{};
              for (int axis = 0; axis < D; ++axis) {
                y[axis] = wrap(x[axis] + offset[axis], a.lattice().extent(axis));
              }
              value *= envelope[site] * envelope[a.lattice().index(y)];
            }
            visit(offset, value);
          });
        });
    for (int axis = 1; axis < D; ++axis) {
      rows = project_axis(axis, rows.mesh(), [&](Index site, const Coord<D>& x, const auto& visit) {
        rows.for_each_offset(site, x, visit);
      });
    }
    rows.mask_empty_rows();
    return {std::move(rows), places_};
  }

 private:
  GalerkinTransfer(TensorMap<Real, D> map, const Mesh<D>& coarse, Places<D> places)
      : TensorTransfer<Real, D>(std::move(map)), coarse_(coarse), places_(std::move(places)) {}

  /// For a masked operator, a function that is 1 in the bulk and falls towards the edge: the
  /// constant after one Jacobi sweep. Coarse functions that were simply cut off there would have
  /// too much energy to be of use; more sweeps would push them out of re-entrant corners.
  template <HasStencil A>
  static Buffer<Real> envelope_of(const A& a) {
    if constexpr (requires { row_kernels(a).mask(); }) {
      if (const Real* mask = row_kernels(a).mask()) {
        const StencilRows<Real, D>& rows = row_kernels(a);
        Buffer<Real> envelope(a.lattice().volume());
        const auto image = [&] {
          auto result = a.make_vector();
          a.apply(result, FieldView(a.lattice(), mask));
          return result;
        }();
        parallel_for(envelope.size(), envelope.size(), [&](Index i) {
          envelope[i] =
              mask[i] * std::clamp<Real>(1 - Real(0.8) * image[i] / rows.at(i, 0), Real(0.25), 2);
        });
        return envelope;
      }
    }
    return {};
  }

  template <class Entries>
  [[nodiscard]] StencilRows<Real, D> project_axis(int axis, const Mesh<D>& fine,
                                                  const Entries& entries) const {
    const Index n = fine.lattice().extent(axis);
    const Index m = coarse_.lattice().extent(axis);
    const Mesh<D> coarse = fine.resized(moved(fine.lattice().extents(), axis, m - n));
    const AxisMap<Real>& up = this->axis(axis);
    const AxisMap<Real> down = up.transposed(fine.spacing(axis) / coarse.spacing(axis));
    StencilRows<Real, D> result(coarse, StencilShape::box);
    for_each_site(coarse.lattice(), [&](Index site, const Coord<D>& x) {
      std::array<double, StencilRows<Real, D>::most_points> sums{};
      down.for_each_tap(x[axis], [&](Index i, double left) {
        const Coord<D> y = moved(x, axis, wrap(i, n) - x[axis]);
        entries(fine.lattice().index(y), y, [&](Coord<D> offset, double value) {
          const Index k = i + offset[axis];
          up.for_each_tap(wrap(k, n), [&](Index j, double right) {
            // Along an axis of one site every neighbour is the site itself.
            offset[axis] = m == 1 ? 0 : j + (k - wrap(k, n)) / n * m - x[axis];
            sums[result.point(offset)] += left * value * right;
          });
        });
      });
      for (int p = 0; p < result.points(); ++p) {
        result.at(site, p) = static_cast<Real>(sums[p]);
      }
    });
    return result;
  }

  Mesh<D> coarse_;
  Places<D> places_;
};

}  // namespace detail

namespace transfer {

/// Multilinear interpolation P, full weighting R, and the coarse operator R A P, for Poisson and
/// Diffusion. It costs more than rediscretising, but converges for any positive coefficient and
/// any mask.
struct Galerkin {
  /// Coarsening stops at this many sites or fewer.
  Index coarsest_sites = 64;
  /// 2, or 1 for piecewise constant interpolation.
  int order = 2;

  template <detail::HasStencil A>
  [[nodiscard]] std::optional<
      detail::GalerkinTransfer<ScalarOf<typename A::Vector>, detail::dimensions_of<A>>>
  prepare(const A& a, int /*depth*/ = 0) const {
    detail::require(order == 1 || order == 2, "the order of interpolation must be 1 or 2, not ",
                    order);
    if (const auto coarse = detail::coarser_mesh(a.mesh(), coarsest_sites)) {
      return detail::GalerkinTransfer<ScalarOf<typename A::Vector>, detail::dimensions_of<A>>::make(
          a, *coarse, order);
    }
    return std::nullopt;
  }
};

}  // namespace transfer
}  // namespace latmg
