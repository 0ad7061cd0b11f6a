/// \file
/// The correction scheme (Brandt §3.1): a level of the skeleton for a linear system.
#pragma once

#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "latmg/core/detail/recombiner.hpp"
#include "latmg/core/detail/search_space.hpp"
#include "latmg/cycle/detail/coarsest.hpp"
#include "latmg/cycle/detail/level_base.hpp"
#include "latmg/grid/detail/row_kernels.hpp"

namespace latmg::detail {

/// Relaxes A x = b, hands its residual down, and adds the interpolated correction.
template <LinearOperator A, RelaxationPolicy<A> Relax, TransferPolicy<A> Coarsening>
class CorrectionLevel : public LevelBase<A, Relax> {
  using Base = LevelBase<A, Relax>;
  using Base::a_;
  using Base::b;
  using Base::own_;
  using Base::smoother_;
  using Base::x;
  using Base::zero_;
  using Down = TransferOf<Coarsening, A>;

  /// Whether relaxation, residual and transfer can share one pass over memory.
  static constexpr bool fused = HasRowKernels<A> && requires {
    SmootherOf<Relax, A>::fuses_passes;
    Down::fuses_passes;
  };

 public:
  CorrectionLevel(A a, const Relax& relax, const Coarsening& coarsening, int depth)
      : Base(std::move(a), depth), down_(coarsening.prepare(a_, depth)), depth_(depth) {
    if (!down_ && !requires { Relax::stochastic; }) {
      direct_ = make_direct_solver(a_, coarsening);
    }
    if (!direct_) {
      smoother_.emplace(make_smoother(relax, a_, depth));
    }
  }

  [[nodiscard]] bool is_coarsest() const { return !down_; }
  [[nodiscard]] bool is_direct() const { return direct_.has_value(); }
  [[nodiscard]] const auto& coarsest_solver() const { return *direct_; }
  [[nodiscard]] int depth() const { return depth_; }
  [[nodiscard]] auto coarse_operator() { return down_->coarse_operator(a_); }

  /// Makes the level work on x and b. With `from_zero`, it first sets x to zero.
  void bind(Out<A> x, In<A> b, bool from_zero) {
    this->work_on(x, b);
    zero_ = from_zero;
    measured_ = false;
    if (from_zero) {
      latmg::set_zero(x);
    }
  }

  template <class Coarse>
  void coarsen(Coarse& coarse) {
    if (zero_) {
      coarsen_problem(coarse);
    } else {
      down_->restrict_residual(coarse.restart(), this->residual());
      this->count(1);
    }
  }

  template <class Coarse>
  void uncoarsen(Coarse& coarse) {
    down_->add_interpolant(x(), coarse.solution());
    zero_ = false;
    this->corrected_ = true;
  }

  /// Without a direct method, the coarsest level is only relaxed.
  void solve() {
    if (direct_) {
      const double before = work_of(*direct_);
      direct_->solve(x(), b());
      zero_ = false;
      this->count(std::max(1.0, work_of(*direct_) - before));
    } else {
      this->relax(1);
    }
  }

  template <class Coarse>
  void coarsen_problem(Coarse& coarse) {
    down_->restrict_residual(coarse.restart(), b());
    this->count(0.5);
  }

  template <class Coarse>
  void interpolate_solution(Coarse& coarse) {
    detail::interpolate_solution(*down_, x(), coarse.solution());
    zero_ = false;
    this->count(0.5);
  }

  template <class Coarse>
  requires fused void descend(int sweeps, Coarse& coarse) {
    down_->restricting(coarse.restart().data(), 1, [&](const auto& window) {
      smoother_->relax_between(a_, x(), b(), sweeps, false, NoStage{}, [&](Index slab) {
        for_each_residual_row(a_, x(), b(), slab, [&](const auto& row, auto* values) {
          down_->add_restricted_row(window, row, values);
        });
      });
    });
    zero_ = false;
    this->count(sweeps + 1);
  }

  template <class Coarse>
  requires fused void ascend(Coarse& coarse, int sweeps) {
    const auto correction = down_->fetch(coarse.solution().data(), 1);
    smoother_->relax_between(
        a_, x(), b(), sweeps, true,
        [&](Index slab) { down_->add_interpolated_slab(x().data(), correction, slab); },
        [&](Index slab) {
          if (measured_) {
            measure(slab);
          }
        });
    this->count(sweeps);
  }

  /// Asks a fused cycle to measure the residual as it goes, for `residual_norm` after each.
  void keep_residual_norm() {
    if constexpr (HasRowKernels<A>) {
      squares_.resize(slab_count(b().lattice()));
      measured_ = fused && !is_coarsest();
    }
  }

  /// ‖b − Ax‖.
  double residual_norm() {
    if constexpr (HasRowKernels<A>) {
      if (!measured_) {
        keep_residual_norm();
        fused_pass(
            a_, x(), NoStage{}, 1,
            [&](int, Index slab, RowSet rows) { rows == RowSet::inner ? void() : measure(slab); },
            NoStage{});
      }
      double sum = std::accumulate(squares_.begin(), squares_.end(), 0.0);
      b().communicator().sum(std::span<double>(&sum, 1));
      return std::sqrt(sum);
    } else {
      return latmg::norm(this->residual());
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
    auto& remaining = own_->second;
    const double target = tolerance * latmg::norm(remaining);
    do {
      bind(search_.next_direction(a_), remaining, true);
      cycle();
      this->count(1);
    } while (search_.advance(a_, remaining) && search_.size() < max_steps &&
             latmg::norm(remaining) > target);
    bind(own_->first, remaining, false);
    search_.finish(x());
  }

  /// Makes some cycles on this level's problem, and recombines the iterants after each.
  template <std::invocable Cycle>
  void recombine(int cycles, const Recombination& rule, const Cycle& cycle) {
    auto& remaining = own_->second;
    const auto precondition = [&](Out<A> z, In<A> r) {
      bind(z, r, true);
      cycle();
      this->count(1);
    };
    recombiner_.start(a_, remaining, rule, precondition);
    for (int i = 0; i < cycles; ++i) {
      recombiner_.step(a_, own_->first, remaining, precondition);
    }
    bind(own_->first, remaining, false);
  }

 private:
  void measure(Index slab) {
    squares_[slab] = 0;
    for_each_residual_row(a_, x(), b(), slab, [&](const auto&, const auto* values) {
      squares_[slab] += sum_of_squares(values, row_length(b().lattice()));
    });
  }

  std::optional<Down> down_;
  int depth_;
  decltype(make_direct_solver(std::declval<const A&>(), std::declval<const Coarsening&>())) direct_;
  SearchSpace<A> search_;
  Recombiner<A> recombiner_;
  std::vector<double> squares_;  // of the residual, by slab
  bool measured_ = false;        // ascend refreshes squares_
};

}  // namespace latmg::detail
