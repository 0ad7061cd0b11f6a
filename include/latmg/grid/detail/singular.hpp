/// \file
/// The treatment of singular problems that all linear solvers share.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>

#include "latmg/core/detail/monitor.hpp"
#include "latmg/grid/field.hpp"

namespace latmg::detail {

/// The mean of a vector that is not on a lattice, and so has one component.
template <Vector V>
WideOf<V> plain_mean(const V& v) {
  const auto sum = std::accumulate(v.data(), v.data() + v.size(), WideOf<V>{},
                                   [](WideOf<V> a, ScalarOf<V> b) { return a + WideOf<V>(b); });
  return sum / static_cast<double>(v.size());
}

/// The norm of the part of v that is constant in each component.
template <Vector V>
double constant_part(const V& v) {
  double squares = 0;
  if constexpr (LatticeField<V>) {
    for (int c = 0; c < v.components(); ++c) {
      squares += squared(mean(v, c)) * static_cast<double>(v.lattice().volume());
    }
  } else {
    squares = squared(plain_mean(v)) * static_cast<double>(v.size());
  }
  return std::sqrt(squares);
}

template <Vector V>
void remove_constants(V& v) {
  if constexpr (LatticeField<V>) {
    remove_mean(v);
  } else {
    const auto shift = static_cast<ScalarOf<V>>(plain_mean(v));
    std::for_each(v.data(), v.data() + v.size(), [=](ScalarOf<V>& value) { value -= shift; });
  }
}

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
      const double size = constant_part(b);
      if (monitor.is_negligible<ScalarOf<In<A>>>(size)) {
        iterate(b);
      } else {
        typename A::Vector compatible = a.make_vector();
        latmg::assign(compatible, b);
        remove_constants(compatible);
        monitor.set_unreachable(size);
        iterate(compatible);
      }
      remove_constants(x);
      return monitor.finish();
    }
  }
  iterate(b);
  return monitor.finish();
}

}  // namespace latmg::detail
