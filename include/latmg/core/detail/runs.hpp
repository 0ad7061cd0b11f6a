/// \file
/// Arithmetic on short runs of real numbers, on the calling thread, for use inside kernels.
#pragma once

#include <array>
#include <numeric>

#include "latmg/core/detail/simd.hpp"

namespace latmg::detail {

/// y = (or +=) a·x on n reals.
template <bool Add, RealScalar Real>
void scaled_row(Real* y, Real a, const Real* x, Index n) {
  using P = Pack<Real>;
  Index i = 0;
  for (; i + lanes<Real> <= n; i += lanes<Real>) {
    store(y + i, Add ? load<P>(y + i) + a * load<P>(x + i) : a * load<P>(x + i));
  }
  for (; i < n; ++i) {
    y[i] = Add ? y[i] + a * x[i] : a * x[i];
  }
}

/// y = x on n reals, in another precision.
template <RealScalar To, RealScalar From>
void converted_row(To* y, const From* x, Index n) {
  constexpr int width = lanes<double>;
  Index i = 0;
  for (; i + width <= n; i += width) {
    store(y + i, __builtin_convertvector(load<Pack<From, width>>(x + i), Pack<To, width>));
  }
  for (; i < n; ++i) {
    y[i] = static_cast<To>(x[i]);
  }
}

template <RealScalar Real>
double sum_of_squares(const Real* values, Index n) {
  using P = Pack<Real>;
  std::array<P, 2> sums{};
  Index i = 0;
  for (; i + 2 * lanes<Real> <= n; i += 2 * lanes<Real>) {
    sums[0] += load<P>(values + i) * load<P>(values + i);
    sums[1] += load<P>(values + i + lanes<Real>) * load<P>(values + i + lanes<Real>);
  }
  return std::inner_product(values + i, values + n, values + i,
                            static_cast<double>(lane_sum(sums[0] + sums[1])));
}

}  // namespace latmg::detail
