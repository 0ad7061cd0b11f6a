/// \file
/// The staggered Dirac operator, Brandt (4.2).
#pragma once

#include <array>
#include <cmath>
#include <complex>

#include "latmg/dirac/detail/staggered_kernel.hpp"
#include "latmg/gauge/observables.hpp"

namespace latmg::dirac {

/// The factor that a fermion picks up on going once around each axis: ψ(x + Lμ) = phase_μ ψ(x).
template <int D>
using BoundaryPhases = std::array<std::complex<double>, std::size_t{D}>;

/// Periodic in space and antiperiodic in time.
template <int D>
BoundaryPhases<D> antiperiodic_in_time() {
  BoundaryPhases<D> phases;
  phases.fill(1);
  phases.back() = -1;
  return phases;
}

/// Dψ(x) = mψ(x) + ½ Σ_μ η_μ(x) [U_μ(x) ψ(x+μ) − U_μ(x−μ)† ψ(x−μ)], η_μ = (−1)^(x₀+…+x_{μ−1}).
/// It takes its own copy of the links, which its copies share.
template <GaugeGroup G, int D, Communicator Comm = Serial>
class Staggered {
  static_assert(D >= 2, "a Dirac operator needs at least two dimensions");
  using Kernel = detail::StaggeredKernel<double, G::colours, D, Comm>;

 public:
  /// Fields have one component for each colour.
  using Vector = Field<std::complex<double>, D, Comm>;
  using Group = G;
  static constexpr int dimensions = D;
  static constexpr int components = G::colours;

  /// \throws InvalidArgument if a side is odd, a link is not in the group, the mass is not finite
  /// or a phase does not have modulus 1.
  Staggered(const GaugeField<G, D, Comm>& links, double mass,
            const BoundaryPhases<D>& phases = antiperiodic_in_time<D>())
      : kernel_(pack(links, phases), checked(mass)), plaquette_(gauge::plaquette(links)) {}

  [[nodiscard]] const Lattice<D, Comm>& lattice() const { return kernel_.lattice(); }
  [[nodiscard]] double mass() const { return kernel_.mass(); }
  /// The mean plaquette of the links, by which solvers judge how rough the field is.
  [[nodiscard]] double plaquette() const { return plaquette_; }

  /// The operator on the same links at another mass.
  [[nodiscard]] Staggered with_mass(double mass) const {
    Staggered other = *this;
    other.kernel_.set_mass(checked(mass));
    return other;
  }

  [[nodiscard]] Vector make_vector() const { return Vector(lattice(), components); }

  /// \throws InvalidArgument, naming the field, unless it has the shape of `make_vector()`.
  void check(ConstRef<Vector> field, const char* name) const {
    detail::require_shape(field, lattice(), components, name);
  }

  /// y ← D x. Each call reorders both fields; the solvers do that once a solve.
  void apply(Ref<Vector> y, ConstRef<Vector> x) const { apply(y, x, false); }

  /// y ← D† x.
  void apply_adjoint(Ref<Vector> y, ConstRef<Vector> x) const { apply(y, x, true); }

 private:
  friend const Kernel& kernel_of(const Staggered& op) { return op.kernel_; }

  static double checked(double mass) {
    detail::require(std::abs(mass) <= 1e6, "the mass must be finite and at most 1e6, not ", mass);
    return mass;
  }

  static typename Kernel::Vector pack(const GaugeField<G, D, Comm>& links,
                                      const BoundaryPhases<D>& phases) {
    const Lattice<D, Comm>& lattice = links.lattice();
    for (int mu = 0; mu < D; ++mu) {
      detail::require(lattice.extent(mu) % 2 == 0,
                      "staggered fermions need every side to be even, but the lattice is ",
                      lattice);
      detail::require(lattice.extent(mu) / 2 % lattice.communicator().ranks(mu) == 0,
                      "staggered fermions need an even number of sites on each rank along axis ",
                      mu);
      detail::require(std::abs(std::abs(phases[mu]) - 1) < 1e-12,
                      "a boundary phase must have modulus 1, not ", std::abs(phases[mu]));
    }
    gauge::check_links(links);
    constexpr int entries = G::colours * G::colours;
    typename Kernel::Vector packed(lattice, D * entries);
    for_each_site(lattice, [&](Index site, const Coord<D>& x) {
      double half_eta = 0.5;
      for (int mu = 0; mu < D; ++mu) {
        const Index place = x[mu] + lattice.origin()[mu];
        const auto v =
            half_eta * (place == lattice.extent(mu) - 1 ? phases[mu] : 1.0) * links.link(site, mu);
        for (int k = 0; k < entries; ++k) {
          packed.set(x, mu * entries + k, v.entries[k]);
        }
        half_eta = place % 2 == 0 ? half_eta : -half_eta;
      }
    });
    return packed;
  }

  void apply(Ref<Vector> y, ConstRef<Vector> x, bool adjoint) const {
    check(y, "the result");
    check(x, "the argument");
    typename Kernel::Vector in = kernel_.make_vector();
    typename Kernel::Vector out = kernel_.make_vector();
    in.import_from(x);
    adjoint ? kernel_.apply_adjoint(out, in) : kernel_.apply(out, in);
    out.export_to(y);
  }

  Kernel kernel_;
  double plaquette_;
};

}  // namespace latmg::dirac
