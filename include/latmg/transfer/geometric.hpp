/// \file
/// Transfers between meshes that cover the same box (Brandt §3.1).
///
/// Every coarse mesh is uniform. Where an axis has an odd number of steps, its coarse sites are
/// therefore not a subset of the fine ones; in exchange every size, prime ones included, has the
/// same constant-coefficient kernels on all levels.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <vector>

#include "latmg/grid/field.hpp"
#include "latmg/grid/mesh.hpp"
#include "latmg/transfer/detail/tensor_map.hpp"

namespace latmg {

/// An operator on the fields of a Mesh that can be discretised again on another one:
/// `mesh()` returns the mesh and `rediscretised(mesh)` the same differential operator on another.
template <class A>
concept MeshOperator = LinearOperator<A> && LatticeField<typename A::Vector> &&
    requires(const A& a) {
  { a.mesh().lattice().communicator() } -> std::same_as<const Serial&>;
  { a.rediscretised(a.mesh()) } -> LinearOperator;
};

namespace detail {

/// Roughly doubles the smallest spacings, and leaves alone the axes that are much coarser already.
/// Empty once the mesh has at most `coarsest_sites` sites.
template <int D>
std::optional<Mesh<D>> coarser_mesh(const Mesh<D>& mesh, Index coarsest_sites) {
  require(coarsest_sites >= 1, "coarsest_sites must be at least 1, not ", coarsest_sites);
  if (mesh.lattice().volume() <= coarsest_sites) {
    return std::nullopt;
  }
  Coord<D> extents = mesh.lattice().extents();
  double finest = std::numeric_limits<double>::infinity();
  for (int axis = 0; axis < D; ++axis) {
    finest = extents[axis] > 1 ? std::min(finest, mesh.spacing(axis)) : finest;
  }
  for (int axis = 0; axis < D; ++axis) {
    if (extents[axis] > 1 && mesh.spacing(axis) < 1.42 * finest) {
      const Index extra = extra_steps(mesh.boundary(axis));
      extents[axis] = (extents[axis] + extra + 1) / 2 - extra;
    }
  }
  return mesh.resized(extents);
}

/// Interpolation along one axis by the polynomial through the `order` nearest coarse sites. Beyond
/// a wall the field is continued by reflection: odd for Dirichlet, even for Neumann.
template <RealScalar Real>
AxisMap<Real> polynomial_map(Index fine, Index coarse, Boundary boundary, int order) {
  const auto gap = static_cast<Index>(2 * wall_gap(boundary));
  const Index fine_steps = fine + extra_steps(boundary);
  const Index coarse_steps = coarse + extra_steps(boundary);
  std::vector<typename AxisMap<Real>::Entry> entries;
  for (Index i = 0; i < fine; ++i) {
    // Site i lies at coarse index numerator/denominator; integers keep coinciding sites exact.
    const Index numerator = (2 * i + gap) * coarse_steps - gap * fine_steps;
    const Index denominator = 2 * fine_steps;
    const Index rest = wrap(numerator, denominator);
    const Index first = (numerator - rest) / denominator - (order / 2 - 1);
    const double place =
        static_cast<double>(rest) / static_cast<double>(denominator) + (order / 2 - 1);
    for (int t = 0; t < order; ++t) {
      double weight = 1;
      for (int s = 0; s < order; ++s) {
        weight *= s == t ? 1 : (place - s) / (t - s);
      }
      Index j = first + t;
      entries.push_back({i, j, 0});  // keeps the taps in step from site to site
      while (boundary != Boundary::periodic && (j < -extra_steps(boundary) || j >= coarse_steps)) {
        j = j < 0 ? -gap - j : 2 * coarse_steps - gap - j;
        weight *= boundary == Boundary::dirichlet ? -1 : 1;
      }
      if (boundary == Boundary::periodic || (j >= 0 && j < coarse)) {
        entries.push_back({i, j, weight});
      }
    }
  }
  return {fine, coarse, entries};
}

/// Each fine cell takes the mean over itself of the piecewise constant coarse field.
template <RealScalar Real>
AxisMap<Real> constant_map(Index fine, Index coarse) {
  std::vector<typename AxisMap<Real>::Entry> entries;
  for (Index i = 0; i < fine; ++i) {
    for (Index j = i * coarse / fine; j * fine < (i + 1) * coarse; ++j) {
      const Index overlap =
          std::min((i + 1) * coarse, (j + 1) * fine) - std::max(i * coarse, j * fine);
      entries.push_back({i, j, static_cast<double>(overlap) / static_cast<double>(coarse)});
    }
  }
  return {fine, coarse, entries};
}

/// Interpolation of some order (1 is constant, 2 linear), and its transpose scaled to an average.
template <RealScalar Real, int D>
TensorMap<Real, D> mesh_map(const Mesh<D>& fine, const Mesh<D>& coarse, int order) {
  std::array<AxisMap<Real>, D> axes;
  double factor = 1;
  for (int axis = 0; axis < D; ++axis) {
    const Index n = fine.lattice().extent(axis);
    const Index m = coarse.lattice().extent(axis);
    const bool constant = order == 1 || n == m;
    axes[axis] = constant ? constant_map<Real>(n, m)
                          : polynomial_map<Real>(n, m, fine.boundary(axis), order);
    factor *= fine.spacing(axis) / coarse.spacing(axis);
  }
  return {fine.lattice(), coarse.lattice(), std::move(axes), factor};
}

template <Scalar T, int D>
class MeshTransfer : public TensorMap<RealOf<T>, D> {
  using Map = TensorMap<RealOf<T>, D>;
  static constexpr Index parts = ComplexScalar<T> ? 2 : 1;

 public:
  static constexpr bool fuses_passes = true;

  MeshTransfer(const Mesh<D>& fine, const Mesh<D>& coarse, int order)
      : Map(mesh_map<RealOf<T>>(fine, coarse, order)), coarse_(coarse) {}

  template <MeshOperator A>
  [[nodiscard]] auto coarse_operator(const A& a) const {
    return a.rediscretised(coarse_);
  }

  void restrict_residual(FieldView<T, D> coarse, FieldView<const T, D> fine) const {
    latmg::set_zero(coarse);
    Map::add_restriction(as_reals(coarse.data()), as_reals(fine.data()), parts * fine.components());
  }

  void add_interpolant(FieldView<T, D> fine, FieldView<const T, D> coarse) const {
    Map::add_interpolant(as_reals(fine.data()), as_reals(coarse.data()), parts * fine.components());
  }

 private:
  Mesh<D> coarse_;
};

template <class A>
inline constexpr int dimensions_of =
    std::remove_cvref_t<decltype(std::declval<typename A::Vector>().lattice())>::dimensions;

template <class A>
using MeshTransferFor = MeshTransfer<ScalarOf<typename A::Vector>, dimensions_of<A>>;

template <MeshOperator A>
std::optional<MeshTransferFor<A>> mesh_transfer(const A& a, Index coarsest_sites, int order) {
  if (const auto coarse = coarser_mesh(a.mesh(), coarsest_sites)) {
    return MeshTransferFor<A>(a.mesh(), *coarse, order);
  }
  return std::nullopt;
}

}  // namespace detail

namespace transfer {

/// Multilinear interpolation, full weighting, and the operator rediscretised on each mesh.
struct Linear {
  /// Coarsening stops at this many sites or fewer.
  Index coarsest_sites = 64;

  template <MeshOperator A>
  [[nodiscard]] std::optional<detail::MeshTransferFor<A>> prepare(const A& a,
                                                                  int /*depth*/ = 0) const {
    return detail::mesh_transfer(a, coarsest_sites, 2);
  }
};

/// Piecewise constant interpolation and block averages. For a second-order operator these are the
/// lowest orders that (3.17) allows, so use a W or K cycle.
struct Constant {
  /// Coarsening stops at this many sites or fewer.
  Index coarsest_sites = 64;

  template <MeshOperator A>
  [[nodiscard]] std::optional<detail::MeshTransferFor<A>> prepare(const A& a,
                                                                  int /*depth*/ = 0) const {
    return detail::mesh_transfer(a, coarsest_sites, 1);
  }
};

}  // namespace transfer
}  // namespace latmg
