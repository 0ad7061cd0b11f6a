/// \file
/// The linear multigrid solver.
#pragma once

#include <cmath>
#include <ostream>
#include <span>
#include <utility>
#include <vector>

#include "latmg/core/detail/monitor.hpp"
#include "latmg/cycle/detail/correction.hpp"
#include "latmg/cycle/schedules.hpp"
#include "latmg/cycle/skeleton.hpp"
#include "latmg/grid/field.hpp"

namespace latmg {

/// Solves A x = b by multigrid cycles, or preconditions a Krylov method with one.
///
/// The constructor builds the hierarchy. One object serves any number of right-hand sides, but
/// one thread at a time. If the operator has `singular()` and that returns true, its null vector
/// is taken to be the constant.
template <LinearOperator A, RelaxationPolicy<A> Relax, TransferPolicy<A> Coarsening,
          class Cycle = cycle::V<1, 1>>
class Multigrid {
  using CoarseOperator = detail::CoarseOperatorOf<Coarsening, A>;
  static_assert(RelaxationPolicy<Relax, CoarseOperator>,
                "the relaxation policy must also accept the coarse operator");
  static_assert(TransferPolicy<Coarsening, CoarseOperator>,
                "the transfer policy must also accept the coarse operator");
  static_assert(std::same_as<detail::CoarseOperatorOf<Coarsening, CoarseOperator>, CoarseOperator>,
                "all levels below the finest must have the same type of operator");
  using Finest = detail::CorrectionLevel<A, Relax, Coarsening>;
  using Coarse = detail::CorrectionLevel<CoarseOperator, Relax, Coarsening>;
  static_assert(cycle::Schedule<Cycle, Coarse>,
                "the cycle needs pre_sweeps, post_sweeps and recurse(coarse, visit)");

 public:
  explicit Multigrid(A a, const Relax& relax = {}, const Coarsening& coarsening = {},
                     Cycle schedule = {})
      : schedule_(std::move(schedule)), finest_(std::move(a), relax, coarsening, 0) {
    detail::require(schedule_.pre_sweeps >= 0 && schedule_.post_sweeps >= 0,
                    "the number of sweeps must not be negative");
    if (!finest_.is_coarsest()) {
      coarser_.emplace_back(finest_.coarse_operator(), relax, coarsening, 1);
    }
    while (!coarser_.empty() && !coarser_.back().is_coarsest()) {
      detail::require(levels() < 64, "the transfer policy made 64 levels and did not stop");
      coarser_.emplace_back(coarser_.back().coarse_operator(), relax, coarsening, levels());
    }
  }

  [[nodiscard]] const A& op() const { return finest_.op(); }
  [[nodiscard]] int levels() const { return static_cast<int>(coarser_.size()) + 1; }

  /// Cycles from the guess in x, at most 100 times by default. A singular problem gets the
  /// solution of mean zero; if b does not sum to zero, that is the least-squares solution and the
  /// status is Status::inconsistent. The observer's levels have `op()`, `solution()` and
  /// `right_hand_side()`.
  /// \throws InvalidArgument if x or b does not fit the operator or is not finite.
  template <cycle::Observer<Finest> O = cycle::Unobserved>
  Report solve(Out<A> x, In<A> b, const SolveOptions& options = {}, O&& observe = {}) {
    detail::Monitor monitor(options, 100);
    if (!monitor.start(op(), x, b)) {
      return monitor.finish();
    }
    if constexpr (requires { op().singular(); }) {
      if (op().singular()) {
        return solve_singular(x, b, monitor, observe);
      }
    }
    iterate(x, b, monitor, observe);
    return monitor.finish();
  }

  /// Improves x by one cycle.
  template <cycle::Observer<Finest> O = cycle::Unobserved>
  void cycle(Out<A> x, In<A> b, O&& observe = {}) {
    detail::check_shapes(op(), x, b);
    finest_.bind(x, b, false);
    run(observe);
  }

  /// Sets z to the result of one cycle on A z = r from zero.
  void precondition(Out<A> z, In<A> r) {
    detail::check_shapes(op(), z, r);
    finest_.bind(z, r, true);
    cycle::Unobserved nobody;
    run(nobody);
  }

  /// Prints one line a level.
  friend std::ostream& operator<<(std::ostream& out, const Multigrid& multigrid) {
    print(out, 0, multigrid.finest_);
    for (int depth = 1; depth < multigrid.levels(); ++depth) {
      print(out, depth, multigrid.coarser_[depth - 1]);
    }
    return out;
  }

 private:
  template <class O>
  void run(O& observe) {
    cycle::run(finest_, std::span<Coarse>(coarser_), schedule_, observe);
  }

  template <class O>
  void iterate(Out<A> x, In<A> b, detail::Monitor& monitor, O& observe) {
    finest_.bind(x, b, false);
    double remaining = finest_.residual_norm();
    while (monitor.check(remaining)) {
      run(observe);
      remaining = finest_.residual_norm();
      monitor.step(remaining);
    }
  }

  template <class O>
  Report solve_singular(Out<A> x, In<A> b, detail::Monitor& monitor, O& observe) {
    // The mean of b is the part of the residual that no x removes.
    const double excess =
        std::abs(mean(b)) * std::sqrt(static_cast<double>(b.lattice().volume() * b.components()));
    if (excess <= monitor.target() / 100 || excess <= monitor.rounding<ScalarOf<In<A>>>()) {
      iterate(x, b, monitor, observe);
    } else {
      typename A::Vector compatible = op().make_vector();
      latmg::assign(compatible, b);
      remove_mean(compatible);
      monitor.set_unreachable(excess);
      iterate(x, compatible, monitor, observe);
    }
    remove_mean(x);
    return monitor.finish();
  }

  template <class L>
  static void print(std::ostream& out, int depth, const L& level) {
    out << "level " << depth << ": ";
    if constexpr (requires { out << level.op(); }) {
      out << level.op();
    } else {
      out << level.op().make_vector().size() << " unknowns";
    }
    out << (level.is_direct() ? ", solved directly\n" : "\n");
  }

  Cycle schedule_;
  Finest finest_;
  std::vector<Coarse> coarser_;
};

}  // namespace latmg
