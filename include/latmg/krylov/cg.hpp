/// \file
/// Conjugate gradients.
#pragma once

#include <concepts>

#include "latmg/grid/detail/singular.hpp"

namespace latmg {
namespace detail {

template <LinearOperator A, Preconditioner<A> M>
void iterate_cg(const A& a, Out<A> x, In<A> b, M& preconditioner, Monitor& monitor) {
  constexpr bool plain = std::same_as<std::remove_cvref_t<M>, Identity>;
  typename A::Vector r = a.make_vector();
  typename A::Vector p = a.make_vector();
  typename A::Vector ap = a.make_vector();
  typename A::Vector z = a.make_vector();
  for (latmg::residual(a, r, x, b); monitor.check(latmg::norm(r)); latmg::residual(a, r, x, b)) {
    preconditioner.precondition(p, r);
    auto rho = latmg::dot(p, r);
    for (;;) {
      a.apply(ap, p);
      const double curvature = std::real(latmg::dot(p, ap));
      if (!(curvature > 0)) {
        break;
      }
      latmg::axpy(x, rho / curvature, p);
      latmg::axpy(r, -rho / curvature, ap);
      const double remaining = latmg::norm(r);
      if (!monitor.step(remaining)) {
        break;
      }
      if constexpr (plain) {
        latmg::axpby(p, 1.0, r, remaining * remaining / rho);
        rho = remaining * remaining;
      } else {
        preconditioner.precondition(z, r);
        const auto sums = dots(std::array{const_data(ap), const_data(r)}, z);
        latmg::axpby(p, 1.0, z, -sums[0] / curvature);
        rho = conjugate(sums[1]);
      }
    }
  }
}

}  // namespace detail

namespace krylov {

/// Solves A x = b for Hermitian positive definite A, from the guess in x, in at most 100,000
/// iterations by default. It is the flexible variant, which tolerates a preconditioner that is not
/// quite symmetric, such as a plain multigrid cycle.
/// \throws InvalidArgument if x or b does not fit the operator or is not finite.
template <LinearOperator A, Preconditioner<A> M = Identity>
Report cg(const A& a, Out<A> x, In<A> b, const SolveOptions& options = {},
          M&& preconditioner = {}) {
  detail::Monitor monitor(options, 100'000);
  return detail::solve_linear(a, x, b, monitor, [&](In<A> compatible) {
    const detail::WorkCount count(monitor, preconditioner, 1);
    detail::iterate_cg(a, x, compatible, preconditioner, monitor);
  });
}

}  // namespace krylov
}  // namespace latmg
