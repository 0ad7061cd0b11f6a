/// \file
/// The Laplacian with a mass term.
#pragma once

#include <cmath>
#include <ostream>

#include "latmg/pde/detail/poisson_rows.hpp"

namespace latmg {

/// The operator −Δ + m² on a mesh: Σ_μ (2u(x) − u(x+μ) − u(x−μ))/h_μ² + m² u(x).
template <int D, RealScalar Real = double, Communicator Comm = Serial>
class Poisson {
 public:
  using Vector = Field<Real, D, Comm>;

  /// \throws InvalidArgument if the mass is not finite.
  explicit Poisson(const Mesh<D, Comm>& mesh, double mass = 0) : mass_(mass), rows_(mesh, mass) {
    detail::require(std::isfinite(rows_.diagonal()), "the mass must be finite, not ", mass);
  }

  /// On a periodic lattice of spacing 1.
  explicit Poisson(const Lattice<D, Comm>& lattice, double mass = 0)
      : Poisson(Mesh<D, Comm>(lattice), mass) {}

  [[nodiscard]] const Mesh<D, Comm>& mesh() const { return rows_.mesh(); }
  [[nodiscard]] const Lattice<D, Comm>& lattice() const { return mesh().lattice(); }
  [[nodiscard]] double mass() const { return mass_; }

  /// Whether constants are null vectors: no mass and no Dirichlet wall.
  [[nodiscard]] bool singular() const {
    bool free = mass_ == 0;
    for (int axis = 0; axis < D; ++axis) {
      free = free && mesh().boundary(axis) != Boundary::dirichlet;
    }
    return free;
  }

  [[nodiscard]] Vector make_vector() const { return Vector(lattice()); }

  /// \throws InvalidArgument, naming the field, unless it has the shape of `make_vector()`.
  void check(ConstRef<Vector> field, const char* name) const {
    detail::require_shape(field, lattice(), 1, name);
  }

  /// y ← A x.
  void apply(Ref<Vector> y, ConstRef<Vector> x) const {
    for_each_row(y, x,
                 [&](Real* out, const detail::Row<D>& row) { rows_.apply(out, x.data(), row); });
  }

  /// r ← b − A x.
  void residual(Ref<Vector> r, ConstRef<Vector> x, ConstRef<Vector> b) const {
    check(b, "the right-hand side");
    for_each_row(r, x, [&](Real* out, const detail::Row<D>& row) {
      rows_.residual(out, x.data(), b.data(), row);
    });
  }

  /// See RowOperator.
  template <std::invocable<Index, Real> Visit>
  requires(!Comm::distributed) void for_each_entry(Index site, const Visit& visit) const {
    const Coord<D> x = lattice().coord(site);
    Real diagonal = rows_.diagonal();
    for (int axis = 0; axis < D; ++axis) {
      for (const int step : {-1, 1}) {
        const Boundary side = rows_.beyond(x, axis, step);
        if (side == Boundary::periodic) {
          visit(lattice().neighbour(x, axis, step), -rows_.coupling(axis));
        }
        diagonal -= side == Boundary::neumann ? rows_.coupling(axis) : 0;
      }
    }
    visit(site, diagonal);
  }

  /// See MeshOperator.
  [[nodiscard]] Poisson rediscretised(const Mesh<D, Comm>& other) const {
    return Poisson(other, mass_);
  }

  friend std::ostream& operator<<(std::ostream& out, const Poisson& a) {
    return out << a.lattice() << " sites";
  }

 private:
  friend const detail::PoissonRows<Real, D, Comm>& row_kernels(const Poisson& a) { return a.rows_; }

  template <class Kernel>
  void for_each_row(Ref<Vector> y, ConstRef<Vector> x, const Kernel& kernel) const {
    check(y, "the result");
    check(x, "the argument");
    detail::require(y.data() != x.data(), "an operator cannot be applied in place");
    rows_.exchange(x.data());
    detail::parallel_for(detail::slab_count(lattice()), x.size(), [&](Index slab) {
      detail::for_each_row(lattice(), slab, [&](const detail::Row<D>& row) {
        kernel(y.data() + row.index * detail::row_length(lattice()), row);
      });
    });
  }

  double mass_;
  detail::PoissonRows<Real, D, Comm> rows_;
};

}  // namespace latmg
