/// \file
/// Operators from which the odd sites have been eliminated.
#pragma once

#include <array>
#include <concepts>
#include <cstdint>

#include "latmg/core/detail/generic_vector.hpp"
#include "latmg/grid/detail/halves.hpp"

namespace latmg::detail {

/// out = image·S·in + own·in + Σ weight·term. A term may be `out` itself.
template <class V>
struct Blend {
  V* out;
  double image;
  double own;
  const V* in;
  std::array<Weighted<V>, 2> terms{};  ///< Those in use come first.
  bool adjoint = false;
};

/// S = A_ee − A_eo A_oo⁻¹ A_oe for an operator A that a sign γ₅ makes Hermitian. The components of
/// a site are `chiralities()` equal ranges, on the second of which γ₅ is −1. Derived has:
///
/// - `run(count, step)`, which makes the Blends step(0), step(1), …;
/// - `extend(odd, even)`, which sets odd = −A_oo⁻¹ A_oe even;
/// - what `for_each_unknown` needs; `data()` of a vector holds one parity.
template <class Derived, class V, RealScalar R>
class Reduced {
 public:
  using Vector = V;
  using Real = R;
  static constexpr bool checkered = true;

  void apply(V& y, const V& x) const { blend({&y, 1, 0, &x}); }
  void residual(V& r, const V& x, const V& b) const { blend({&r, -1, 0, &x, {{{1, &b}}}}); }

  void blend(const Blend<V>& one) const {
    static_cast<const Derived&>(*this).run(1, [&](int) { return one; });
  }
};

template <class A>
concept ReducedOperator = std::derived_from<A, Reduced<A, typename A::Vector, typename A::Real>>;

}  // namespace latmg::detail
