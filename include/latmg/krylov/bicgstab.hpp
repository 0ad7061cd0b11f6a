/// \file
/// BiCGStab.
#pragma once

#include <array>
#include <cmath>

#include "latmg/grid/detail/singular.hpp"

namespace latmg {
namespace detail {

template <LinearOperator A, Preconditioner<A> M>
void iterate_bicgstab(const A& a, Out<A> x, In<A> b, M& preconditioner, Monitor& monitor) {
  using V = typename A::Vector;
  V r = a.make_vector();
  V shadow = r;
  V p = r;
  V v = r;
  V t = r;
  V z = r;
  // Sets image = A M⁻¹ direction, and returns M⁻¹ direction.
  const auto multiply = [&](V& image, const V& direction) -> const V& {
    if constexpr (std::same_as<std::remove_cvref_t<M>, Identity>) {
      a.apply(image, direction);
      return direction;
    } else {
      preconditioner.precondition(z, direction);
      a.apply(image, z);
      return z;
    }
  };
  for (latmg::residual(a, r, x, b); monitor.check(latmg::norm(r)); latmg::residual(a, r, x, b)) {
    latmg::assign(shadow, r);
    latmg::assign(p, r);
    auto rho = latmg::dot(shadow, r);
    for (;;) {
      const V& first = multiply(v, p);
      const auto alpha = rho / latmg::dot(shadow, v);
      if (!std::isfinite(std::abs(alpha))) {
        break;
      }
      latmg::axpy(x, alpha, first);
      latmg::axpy(r, -alpha, v);
      const V& second = multiply(t, r);
      const auto along = dots(std::array{const_data(r), const_data(t)}, t);
      const auto omega = std::real(along[1]) > 0 ? conjugate(along[0]) / along[1] : 0.0;
      latmg::axpy(x, omega, second);
      latmg::axpy(r, -omega, t);
      const auto sums = dots(std::array{const_data(r), const_data(shadow)}, r);
      const auto beta = sums[1] / rho * alpha / omega;
      if (!monitor.step(std::sqrt(std::real(sums[0]))) || !std::isnormal(std::abs(beta))) {
        break;
      }
      rho = sums[1];
      combine<true>(p, beta, std::array<WideOf<V>, 2>{1.0, -beta * omega},
                    std::array{const_data(r), const_data(v)});
    }
  }
}

}  // namespace detail

namespace krylov {

/// Solves A x = b for general A, from the guess in x, in at most 100,000 iterations by default. An
/// iteration applies the operator and the (right) preconditioner twice. After a breakdown it
/// restarts from the true residual.
/// \throws InvalidArgument if x or b does not fit the operator or is not finite.
template <LinearOperator A, Preconditioner<A> M = Identity>
Report bicgstab(const A& a, Out<A> x, In<A> b, const SolveOptions& options = {},
                M&& preconditioner = {}) {
  detail::Monitor monitor(options, 100'000);
  return detail::solve_linear(a, x, b, monitor, [&](In<A> compatible) {
    const detail::WorkCount count(monitor, preconditioner, 2);
    detail::iterate_bicgstab(a, x, compatible, preconditioner, monitor);
  });
}

}  // namespace krylov
}  // namespace latmg
