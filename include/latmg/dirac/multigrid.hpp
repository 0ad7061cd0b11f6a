/// \file
/// The adaptive multigrid Dirac solver.
#pragma once

#include <ostream>
#include <utility>

#include "latmg/cycle/multigrid.hpp"
#include "latmg/dirac/plan.hpp"
#include "latmg/dirac/system.hpp"
#include "latmg/krylov/gcr.hpp"

namespace latmg {
namespace detail {

/// Runs a preconditioner of precision Real on double-precision vectors, scaled to unit norm so
/// that they stay within its range.
template <class Inner, class V>
class Narrowed {
 public:
  explicit Narrowed(Inner inner)
      : inner_(std::move(inner)), z_(inner_.op().make_vector()), r_(inner_.op().make_vector()) {}

  [[nodiscard]] const Inner& inner() const { return inner_; }

  [[nodiscard]] double work_units() const { return inner_.work_units(); }

  template <Vector Outer>
  void precondition(Outer& z, const Outer& r) {
    const double size = latmg::norm(r);
    latmg::assign(r_, r, size > 0 ? 1 / size : 0);
    inner_.precondition(z_, r_);
    latmg::assign(z, z_, size);
  }

 private:
  Inner inner_;
  V z_;
  V r_;
};

}  // namespace detail

namespace dirac {

/// Flexible GCR in double precision, preconditioned by a multigrid cycle in precision Real.
/// dirac::multigrid makes one with parameters that suit the field. One object serves any number of
/// sources, but one thread at a time.
template <DiracOperator Op, class Relax = relax::NormalChebyshev,
          class Coarsening = transfer::Adaptive, class Cycle = cycle::K<0, 1>,
          RealScalar Real = float>
class Multigrid : public detail::DiracSystem<Op> {
  using Kernel = detail::KernelOf<Op>;
  using V = typename Kernel::Vector;
  using Inner = detail::KernelOf<Op, Real>;
  using Cycles = latmg::Multigrid<Inner, Relax, Coarsening, Cycle>;

 public:
  /// Runs the set-up. GCR keeps two fields for each of up to `restart` iterations.
  explicit Multigrid(Op op, const Relax& relax = {}, const Coarsening& coarsening = {},
                     const Cycle& schedule = {}, int restart = MultigridPlan{}.restart)
      : detail::DiracSystem<Op>(std::move(op)),
        gcr_(this->kernel(), restart),
        cycle_(Cycles(this->kernel().template converted<Real>(), relax, coarsening, schedule)) {}

  [[nodiscard]] int levels() const { return cycle_.inner().levels(); }

  /// The work of all cycles so far: see Report::work_units.
  [[nodiscard]] double work_units() const { return cycle_.work_units(); }

  /// Solves D psi = source from the guess in psi, in at most 1,000 iterations by default.
  /// \throws InvalidArgument if a field does not fit the operator or is not finite.
  Report solve(Out<Op> psi, In<Op> source, const SolveOptions& options = {}) {
    return this->run(psi, source, {options, 1000}, [&](V& x, const V& b, detail::Monitor& monitor) {
      gcr_.iterate(this->kernel(), x, b, cycle_, monitor);
    });
  }

  /// Sets z to one cycle's approximation to D⁻¹ r, for use in a flexible Krylov method.
  void precondition(Out<Op> z, In<Op> r) {
    detail::check_shapes(this->op(), z, r);
    this->on_copies(z, r, [&](V& x, const V& b) { cycle_.precondition(x, b); });
  }

  /// Prints one line a level.
  friend std::ostream& operator<<(std::ostream& out, const Multigrid& solver) {
    return out << solver.cycle_.inner();
  }

 private:
  detail::Gcr<Kernel> gcr_;
  detail::Narrowed<Cycles, typename Inner::Vector> cycle_;
};

/// The multigrid solver for a plan. Use Real = double for masses below about 10⁻⁶.
template <RealScalar Real = float, DiracOperator Op>
Multigrid<Op, relax::NormalChebyshev, transfer::Adaptive, cycle::K<0, 1>, Real> multigrid(
    Op op, const MultigridPlan& plan) {
  return Multigrid<Op, relax::NormalChebyshev, transfer::Adaptive, cycle::K<0, 1>, Real>(
      std::move(op), plan.relax, plan.coarsening, plan.schedule, plan.restart);
}

/// The multigrid solver with the default plan.
template <RealScalar Real = float, DiracOperator Op>
Multigrid<Op, relax::NormalChebyshev, transfer::Adaptive, cycle::K<0, 1>, Real> multigrid(
    const Op& op) {
  return multigrid<Real>(op, plan_multigrid(op));
}

}  // namespace dirac
}  // namespace latmg
