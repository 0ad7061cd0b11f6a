/// \file
/// The correction scheme (Brandt §3.1): a level of the skeleton for a linear system.
#pragma once

#include <functional>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "latmg/core/detail/search_space.hpp"
#include "latmg/cycle/detail/coarsest.hpp"
#include "latmg/cycle/policies.hpp"
#include "latmg/grid/detail/row_kernels.hpp"

namespace latmg::detail {

/// A view or a reference, as a member that can be assigned.
template <class R>
using Held = std::conditional_t<std::is_reference_v<R>,
                                std::reference_wrapper<std::remove_reference_t<R>>, R>;

/// Relaxes A x = b, hands its residual down, and adds the interpolated correction. The finest level
/// works in place on the caller's x and b; the others own theirs.
template <LinearOperator A, RelaxationPolicy<A> Relax, TransferPolicy<A> Coarsening>
class CorrectionLevel {
  using V = typename A::Vector;
  using Down = TransferOf<Coarsening, A>;

  /// Whether relaxation, residual and transfer can share one pass over memory.
  static constexpr bool fused = HasRowKernels<A> && requires {
    SmootherOf<Relax, A>::fuses_passes;
    Down::fuses_passes;
  };

 public:
  CorrectionLevel(A a, const Relax& relax, const Coarsening& coarsening, int depth)
      : a_(std::move(a)), down_(coarsening.prepare(a_, depth)) {
    if (!down_) {
      direct_ = make_direct_solver(a_);
    }
    if (!direct_) {
      smoother_.emplace(make_smoother(relax, a_, depth));
    }
    if (depth > 0) {
      own_.emplace(a_.make_vector(), a_.make_vector());
    }
  }

  [[nodiscard]] const A& op() const { return a_; }
  [[nodiscard]] bool is_coarsest() const { return !down_; }
  [[nodiscard]] bool is_direct() const { return direct_.has_value(); }
  [[nodiscard]] auto coarse_operator() { return down_->coarse_operator(a_); }

  [[nodiscard]] In<A> solution() const { return x(); }
  [[nodiscard]] In<A> right_hand_side() const { return b(); }

  /// Makes the level work on x and b. With `from_zero`, it first sets x to zero.
  void bind(Out<A> x, In<A> b, bool from_zero) {
    system_.emplace(x, b);
    zero_ = from_zero;
    measured_ = false;
    if (from_zero) {
      latmg::set_zero(x);
    }
  }

  void relax(int sweeps) {
    const bool after = std::exchange(corrected_, false);
    if (sweeps <= 0) {
      return;
    }
    zero_ = false;
    if constexpr (requires { smoother_->relax_after(a_, x(), b(), sweeps); }) {
      if (after) {
        smoother_->relax_after(a_, x(), b(), sweeps);
        return;
      }
    }
    smoother_->relax(a_, x(), b(), sweeps);
  }

  template <class Coarse>
  void coarsen(Coarse& coarse) {
    if (zero_) {
      down_->restrict_residual(coarse.restart(), b());
    } else {
      down_->restrict_residual(coarse.restart(), residual());
    }
  }

  template <class Coarse>
  void uncoarsen(Coarse& coarse) {
    down_->add_interpolant(x(), coarse.solution());
    zero_ = false;
    corrected_ = true;
  }

  /// Without a direct method, the coarsest level is only relaxed.
  void solve() {
    if (direct_) {
      direct_->solve(x(), b());
      zero_ = false;
    } else {
      relax(1);
    }
  }

  template <class Coarse>
  requires fused void descend(int sweeps, Coarse& coarse) {
    auto&& coarse_b = coarse.restart();
    latmg::set_zero(coarse_b);
    smoother_->relax_between(a_, x(), b(), sweeps, false, NoStage{}, [&](Index slab) {
      for_each_residual_row(a_, x(), b(), slab, [&](const auto& row, auto* values) {
        down_->add_restricted_row(coarse_b.data(), row, values);
      });
    });
    zero_ = false;
  }

  template <class Coarse>
  requires fused void ascend(Coarse& coarse, int sweeps) {
    const auto* correction = coarse.solution().data();
    smoother_->relax_between(
        a_, x(), b(), sweeps, true,
        [&](Index slab) { down_->add_interpolated_slab(x().data(), correction, slab); },
        [&](Index slab) {
          if (measured_) {
            measure(slab);
          }
        });
  }

  /// ‖b − Ax‖. After the first call, a fused cycle keeps it up to date as it goes.
  double residual_norm() {
    if constexpr (HasRowKernels<A>) {
      if (!measured_) {
        squares_.resize(slab_count(b().lattice()));
        fused_pass(
            a_, x(), NoStage{}, 1, [&](int, Index slab) { measure(slab); }, NoStage{});
        measured_ = fused && !is_coarsest();
      }
      double sum = std::accumulate(squares_.begin(), squares_.end(), 0.0);
      b().communicator().sum(std::span<double>(&sum, 1));
      return std::sqrt(sum);
    } else {
      return latmg::norm(residual());
    }
  }

  /// Starts a new coarse problem from zero. Returns the right-hand side, to be filled.
  Out<A> restart() {
    bind(own_->first, own_->second, true);
    return own_->second;
  }

  /// The K cycle's step: GCR on this level's problem, preconditioned by `cycle()`.
  template <std::invocable Cycle>
  void accelerate(int max_steps, double tolerance, const Cycle& cycle) {
    V& remaining = own_->second;
    const double target = tolerance * latmg::norm(remaining);
    do {
      bind(search_.next_direction(a_), remaining, true);
      cycle();
    } while (search_.advance(a_, remaining) && search_.size() < max_steps &&
             latmg::norm(remaining) > target);
    bind(own_->first, remaining, false);
    search_.finish(x());
  }

 private:
  [[nodiscard]] Out<A> x() const { return system_->first; }
  [[nodiscard]] In<A> b() const { return system_->second; }

  const V& residual() {
    if (!residual_) {
      residual_.emplace(a_.make_vector());
    }
    latmg::residual(a_, *residual_, x(), b());
    return *residual_;
  }

  void measure(Index slab) {
    squares_[slab] = 0;
    for_each_residual_row(a_, x(), b(), slab, [&](const auto&, const auto* values) {
      squares_[slab] += sum_of_squares(values, row_length(b().lattice()));
    });
  }

  A a_;
  std::optional<Down> down_;
  std::optional<SmootherOf<Relax, A>> smoother_;
  decltype(make_direct_solver(std::declval<const A&>())) direct_;
  std::optional<std::pair<V, V>> own_;
  std::optional<std::pair<Held<Out<A>>, Held<In<A>>>> system_;
  std::optional<V> residual_;
  SearchSpace<A> search_;
  std::vector<double> squares_;  // of the residual, by slab
  bool zero_ = false;            // x is known to be zero
  bool corrected_ = false;       // the last step was uncoarsen
  bool measured_ = false;        // ascend refreshes squares_
};

}  // namespace latmg::detail
