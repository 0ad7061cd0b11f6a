/// \file
/// Krylov solvers on the even sites: the baselines that multigrid must beat.
#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

#include "latmg/dirac/detail/recurrences.hpp"
#include "latmg/dirac/detail/reduction.hpp"
#include "latmg/dirac/system.hpp"

namespace latmg {
namespace detail {

/// Runs a Recurrence of any precision on the even sites, and replaces its residual by the true one,
/// from double precision, each time that has fallen enough ("reliable updates").
template <class K, class Recurrence>
class ReliableSolver {
  using V = typename K::Vector;
  using Real = typename Recurrence::Real;

 public:
  explicit ReliableSolver(const K& kernel)
      : corrections_(ReductionOf<K>(kernel)),
        exact_(kernel.make_half()),
        recurrence_(kernel.template converted<Real>()) {}

  void iterate(V& x, const V& b, Monitor& monitor) {
    corrections_.iterate(x, b, monitor, [&](V& d, V& c) { correct(d, c, monitor); });
    monitor.add_work(Recurrence::products * monitor.iterations());
  }

 private:
  void correct(V& d, const V& c, Monitor& monitor) {
    constexpr double fall = std::same_as<Real, float> ? Recurrence::fall : 0;
    double unit = latmg::norm(c);  // the recurrence runs on c/unit, to stay within a float's range
    latmg::assign(recurrence_.r, c, 1 / unit);
    latmg::set_zero(recurrence_.x);
    recurrence_.start();
    for (double peak = 1;;) {
      const double estimate = recurrence_.step();
      peak = std::max(peak, estimate);
      const bool go_on = std::isfinite(estimate) && monitor.step(unit * estimate);
      if (go_on && estimate > fall * peak) {
        continue;
      }
      recurrence_.flush();
      latmg::assign(exact_, recurrence_.x, unit);
      if (!std::isfinite(latmg::norm(exact_))) {
        return;
      }
      latmg::axpy(d, 1.0, exact_);
      latmg::residual(corrections_.op(), exact_, d, c);
      const double size = latmg::norm(exact_);
      if (!go_on || !(size < 10 * unit * estimate) || size == 0) {
        return;  // finished, or down to the rounding of d, from where only a new correction helps
      }
      latmg::set_zero(recurrence_.x);
      latmg::assign(recurrence_.r, exact_, 1 / size);
      recurrence_.resume(unit / size);
      unit = size;
      peak = 1;
    }
  }

  Corrections<ReductionOf<K>> corrections_;
  V exact_;
  Recurrence recurrence_;
};

template <class K>
struct CgFor {
  using Type = SchurCg<Schur<K>>;
};

template <BipartiteOperator K>
struct CgFor<K> {
  using Type = FusedCg<K>;
};

template <class Op, class Recurrence>
class EvenOddSolver : public DiracSystem<Op> {
  using V = typename KernelOf<Op>::Vector;

 public:
  /// Solves D psi = source from the guess in psi, in at most a million iterations by default.
  Report solve(Out<Op> psi, In<Op> source, const SolveOptions& options = {}) {
    return this->run(psi, source, {options, 1'000'000},
                     [&](V& x, const V& b, Monitor& monitor) { solver_.iterate(x, b, monitor); });
  }

 protected:
  explicit EvenOddSolver(Op op) : DiracSystem<Op>(std::move(op)), solver_(this->kernel()) {}

 private:
  ReliableSolver<KernelOf<Op>, Recurrence> solver_;
};

}  // namespace detail

namespace dirac {

/// Conjugate gradients on the even sites; for Wilson fermions, on the normal equations there. With
/// Real = float it iterates in single precision, and recomputes the residual in double from time to
/// time.
template <ReducibleOperator Op, RealScalar Real = float>
class EvenOddCg
    : public detail::EvenOddSolver<Op, typename detail::CgFor<detail::KernelOf<Op, Real>>::Type> {
 public:
  /// \throws InvalidArgument if the diagonal is zero, as for staggered fermions without a mass.
  explicit EvenOddCg(Op op) : EvenOddCg::EvenOddSolver(std::move(op)) {}
};

/// BiCGStab on the even sites, likewise. The staggered system is too ill-conditioned for it in
/// single precision.
template <ReducibleOperator Op,
          RealScalar Real =
              std::conditional_t<detail::BipartiteOperator<detail::KernelOf<Op>>, double, float>>
class EvenOddBiCgStab
    : public detail::EvenOddSolver<
          Op, detail::FusedBiCgStab<detail::ReductionOf<detail::KernelOf<Op, Real>>>> {
 public:
  /// \throws InvalidArgument if the diagonal is zero, as for staggered fermions without a mass.
  explicit EvenOddBiCgStab(Op op) : EvenOddBiCgStab::EvenOddSolver(std::move(op)) {}
};

}  // namespace dirac
}  // namespace latmg
