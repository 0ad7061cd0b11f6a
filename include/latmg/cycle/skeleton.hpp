/// \file
/// The multigrid cycle (Brandt §1.6), written once. It knows nothing of linear algebra: levels
/// supply the steps and a schedule decides how to recurse.
#pragma once

#include <concepts>
#include <cstdint>
#include <span>

namespace latmg::cycle {

/// One level of a hierarchy whose next coarser level is a Coarse.
///
/// - `relax(sweeps)` improves the level's state locally; `sweeps` may be zero.
/// - `coarsen(coarse)` poses the coarse problem for the present state, at its trivial start.
/// - `uncoarsen(coarse)` applies what the coarse level found.
/// - `solve()` replaces all of these on the coarsest level.
///
/// A level may also offer `descend(sweeps, coarse)` for relax and coarsen in one pass over memory,
/// and `ascend(coarse, sweeps)` for uncoarsen and relax.
template <class L, class Coarse = L>
concept Level = requires(L& level, Coarse& coarse, int sweeps) {
  level.relax(sweeps);
  level.coarsen(coarse);
  level.uncoarsen(coarse);
  level.solve();
};

/// The shape of a cycle. `recurse(coarse, visit)` treats a coarse level by calling `visit` with a
/// schedule, which makes one such cycle there, as often as it likes.
template <class S, class Coarse>
concept Schedule = requires(const S& schedule, Coarse& coarse, void (*visit)(...)) {
  { schedule.pre_sweeps } -> std::convertible_to<int>;
  { schedule.post_sweeps } -> std::convertible_to<int>;
  schedule.recurse(coarse, visit);
};

/// What has just been done on a level.
enum class Step : std::uint8_t {
  descended,  ///< Relaxed and coarsened.
  solved,     ///< Solved, as the coarsest level.
  ascended,   ///< Uncoarsened and relaxed.
  started     ///< In full multigrid: given its first guess, before its own cycles.
};

/// One event of a cycle. Depth 0 is the finest level.
struct Visit {
  int depth;
  Step step;
};

/// Is called as `observe(visit, level)` after each step, for histories and for measurements on
/// coarse levels.
template <class O, class L>
concept Observer = std::invocable<O&, Visit, const L&>;

/// The observer that ignores everything.
struct Unobserved {
  template <class L>
  void operator()(Visit /*visit*/, const L& /*level*/) const {}
};

/// Makes one cycle on `level`, with `coarser` the levels below it in order.
template <class Fine, Level Coarse, Schedule<Coarse> S, class O = Unobserved>
requires Level<Fine, Coarse> && Observer<O, Fine> && Observer<O, Coarse>
void run(Fine& level, std::span<Coarse> coarser, const S& schedule, O&& observe = {},
         int depth = 0) {
  if (coarser.empty()) {
    level.solve();
    observe(Visit{depth, Step::solved}, level);
    return;
  }
  Coarse& coarse = coarser.front();

  if constexpr (requires { level.descend(0, coarse); }) {
    level.descend(schedule.pre_sweeps, coarse);
  } else {
    level.relax(schedule.pre_sweeps);
    level.coarsen(coarse);
  }
  observe(Visit{depth, Step::descended}, level);

  const auto visit = [&](const auto& next) {
    cycle::run(coarse, coarser.subspan(1), next, observe, depth + 1);
  };
  if (coarser.size() == 1) {
    visit(schedule);  // the coarsest level is solved, so once is enough
  } else {
    schedule.recurse(coarse, visit);
  }

  if constexpr (requires { level.ascend(coarse, 0); }) {
    level.ascend(coarse, schedule.post_sweeps);
  } else {
    level.uncoarsen(coarse);
    level.relax(schedule.post_sweeps);
  }
  observe(Visit{depth, Step::ascended}, level);
}

}  // namespace latmg::cycle
