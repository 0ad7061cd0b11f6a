/// \file
/// The treatment of singular problems that all linear solvers share.
#pragma once

#include <cmath>
#include <vector>

#include "latmg/core/detail/monitor.hpp"
#include "latmg/grid/field.hpp"

namespace latmg::detail {

/// Checks the system, calls iterate(b) to solve it, and returns the report. If the operator says
/// that it is `singular()`, constants in each component are its null vectors on both sides: they
/// are then taken out of b before, on a copy, and out of x after.
template <LinearOperator A, std::invocable<In<A>> Iterate>
Report solve_linear(const A& a, Out<A> x, In<A> b, Monitor& monitor, const Iterate& iterate) {
  if (!monitor.start(a, x, b)) {
    return monitor.finish();
  }
  if constexpr (requires { a.singular(); }) {
    if (a.singular()) {
      double squares = 0;
      for (int c = 0; c < b.components(); ++c) {
        squares += squared(mean(b, c)) * static_cast<double>(b.lattice().volume());
      }
      if (monitor.is_negligible<ScalarOf<In<A>>>(std::sqrt(squares))) {
        iterate(b);
      } else {
        typename A::Vector compatible = a.make_vector();
        latmg::assign(compatible, b);
        remove_mean(compatible);
        monitor.set_unreachable(std::sqrt(squares));
        iterate(compatible);
      }
      remove_mean(x);
      return monitor.finish();
    }
  }
  iterate(b);
  return monitor.finish();
}

}  // namespace latmg::detail
