/// \file
/// What a linear multigrid solver asks of its relaxation and transfer policies.
#pragma once

#include <concepts>
#include <optional>
#include <type_traits>
#include <utility>

#include "latmg/core/operator.hpp"

namespace latmg {

/// Improves x towards the solution of A x = b: `relax(a, x, b, sweeps)`. If it also has
/// `relax_after(a, x, b, sweeps)`, that runs after the coarse correction instead.
template <class S, class A>
concept Smoother = LinearOperator<A> && requires(S& smoother, const A& a, Out<A> x, In<A> b) {
  smoother.relax(a, x, b, 1);
};

/// A Smoother, of which each level gets a copy, or something whose `prepare(a, depth)` returns a
/// Smoother for one level. The second form suits those that need work space or a set-up.
template <class R, class A>
concept RelaxationPolicy = Smoother<R, A> || requires(const R& policy, const A& a) {
  { policy.prepare(a, 0) } -> Smoother<A>;
};

/// The smoother of a policy for one operator, at some depth of a hierarchy.
template <LinearOperator A, RelaxationPolicy<A> R>
Smoother<A> auto make_smoother(const R& policy, const A& a, int depth = 0) {
  if constexpr (Smoother<R, A>) {
    return policy;
  } else {
    return policy.prepare(a, depth);
  }
}

/// The maps between the vectors of A and those of a coarser operator, which `coarse_operator(a)`
/// returns. `restrict_residual(coarse, fine)` overwrites `coarse`; `add_interpolant(fine, coarse)`
/// adds to `fine`.
template <class T, class A>
concept Transfer = LinearOperator<A> && requires(T& transfer, const A& a, Out<A> x, In<A> r) {
  { transfer.coarse_operator(a) } -> LinearOperator;
  requires requires(Out<decltype(transfer.coarse_operator(a))> coarse) {
    transfer.restrict_residual(coarse, r);
    transfer.add_interpolant(x, coarse);
  };
};

namespace detail {

template <class P, class A>
using TransferOf =
    typename decltype(std::declval<const P&>().prepare(std::declval<const A&>(), 0))::value_type;

template <class P, class A>
using CoarseOperatorOf =
    decltype(std::declval<TransferOf<P, A>&>().coarse_operator(std::declval<const A&>()));

template <class R, class A>
using SmootherOf = decltype(make_smoother(std::declval<const R&>(), std::declval<const A&>()));

}  // namespace detail

/// `prepare(a, depth)` returns a `std::optional` Transfer from the level of `a` to the next one.
/// An empty one makes `a` the coarsest level.
template <class P, class A>
concept TransferPolicy = requires(const P& policy, const A& a) {
  { policy.prepare(a, 0).has_value() } -> std::same_as<bool>;
  requires Transfer<detail::TransferOf<P, A>, A>;
};

}  // namespace latmg
