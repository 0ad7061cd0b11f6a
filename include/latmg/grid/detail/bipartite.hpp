/// \file
/// Operators m + H in which H is anti-Hermitian and couples only the two halves of a vector. The
/// staggered Dirac operator is one, and so is each of its coarse levels.
#pragma once

#include <array>
#include <concepts>
#include <cstdint>
#include <utility>

#include "latmg/core/detail/spectrum.hpp"
#include "latmg/core/detail/wavefront.hpp"
#include "latmg/core/operator.hpp"
#include "latmg/core/random.hpp"
#include "latmg/grid/lattice.hpp"

namespace latmg::detail {

/// Numbers the 2D + 1 points of a nearest-neighbour stencil: 0 is the centre.
constexpr int stencil_point(int axis, int step) { return 1 + 2 * axis + (step > 0 ? 0 : 1); }

/// The point from which the centre is seen in that direction.
constexpr int opposite_point(int point) { return point == 0 ? 0 : ((point - 1) ^ 1) + 1; }

template <std::size_t D>
constexpr std::array<Index, D> at_point(const std::array<Index, D>& x, int point) {
  return point == 0 ? x : moved(x, (point - 1) / 2, point % 2 == 1 ? 1 : -1);
}

/// The one kernel of a bipartite operator: on half number `half`,
/// out = scale·H·in + Σ weight·term. `in` is the other half; a term may be `out` itself.
template <RealScalar Real>
struct Hop {
  struct Term {
    double weight = 0;
    const Real* values = nullptr;
  };

  int half;
  Real* out;
  double scale;
  const Real* in;
  std::array<Term, 3> terms{};  ///< Those in use come first.
};

/// Builds an operator's algebra from its kernel. Derived has `mass()`, `make_vector()`,
/// `make_half()`, `pass_shape()`, `exchange(half, values)`, and `hop(slab, hop)`, which returns the
/// squared norm of what it wrote. A Vector has `half(h)`, the reals of one half.
template <class Derived, class V, RealScalar R>
class Bipartite {
 public:
  using Vector = V;
  using Real = R;

  /// out = scale·A·in + Σ weight·term, or the same with A†.
  struct Update {
    struct Term {
      double weight = 0;
      const V* vector = nullptr;
    };

    V* out;
    double scale;
    bool adjoint;
    const V* in;
    std::array<Term, 2> terms{};
  };

  void apply(V& y, const V& x) const { run(Update{&y, 1, false, &x}); }
  void apply_adjoint(V& y, const V& x) const { run(Update{&y, 1, true, &x}); }
  void residual(V& r, const V& x, const V& b) const { run(Update{&r, -1, false, &x, {{{1, &b}}}}); }

  /// Runs step(0), step(1), …, each a Hop or an Update, fused into few trips through memory.
  /// finish(stage, slab, squared norm) follows each of them on each slab.
  template <std::invocable<int> Step, class Finish>
  void run(int stages, const Step& step, const Finish& finish) const {
    pipeline(
        self().pass_shape(), stages, [&](int stage) { fill_halo(step(stage)); },
        [&](int stage, Index slab) { finish(stage, slab, on_slab(slab, step(stage))); });
  }

  template <std::invocable<int> Step>
  void run(int stages, const Step& step) const {
    run(stages, step, [](int, Index, double) {});
  }

  void run(const Update& update) const {
    run(1, [&](int) { return update; });
  }

  void run(const Hop<R>& hop) const {
    run(1, [&](int) { return hop; });
  }

  /// y ← (shift − H²) x on the first half. `odd` is work space for the second.
  void apply_squared(V& y, const V& x, V& odd, double shift) const {
    run(2, [&](int stage) {
      return stage == 0 ? Hop<R>{1, odd.half(0), 1, x.half(0)}
                        : Hop<R>{0, y.half(0), -1, odd.half(0), {{{shift, x.half(0)}}}};
    });
  }

  /// An upper bound on ‖H‖².
  [[nodiscard]] double squared_norm_bound() const {
    V start = self().make_half();
    V odd = self().make_half();
    fill_rough_noise(start.half(0), Traversal<V>(start).reals(),
                     Random(0, 0, step_for(Purpose::spectrum)));
    // The first product clears any padding, which the random numbers have filled.
    V v = self().make_half();
    apply_squared(v, start, odd, 0);
    return latmg::norm(v) == 0 ? 0 : eigenvalue_bound(std::move(v), [&](V& y, const V& x) {
      apply_squared(y, x, odd, 0);
    });
  }

 private:
  [[nodiscard]] const Derived& self() const { return static_cast<const Derived&>(*this); }

  void fill_halo(const Hop<R>& hop) const { self().exchange(1 - hop.half, hop.in); }

  void fill_halo(const Update& update) const {
    self().exchange(0, update.in->half(0));
    self().exchange(1, update.in->half(1));
  }

  [[nodiscard]] double on_slab(Index slab, const Hop<R>& hop) const {
    return self().hop(slab, hop);
  }

  [[nodiscard]] double on_slab(Index slab, const Update& update) const {
    double squares = 0;
    for (int half = 0; half < 2; ++half) {
      Hop<R> hop{half,
                 update.out->half(half),
                 update.adjoint ? -update.scale : update.scale,
                 update.in->half(1 - half),
                 {{{update.scale * self().mass(), update.in->half(half)}}}};
      for (int k = 0; k < 2 && update.terms[k].vector != nullptr; ++k) {
        hop.terms[k + 1] = {update.terms[k].weight, update.terms[k].vector->half(half)};
      }
      squares += self().hop(slab, hop);
    }
    return squares;
  }
};

template <class A>
concept BipartiteOperator =
    std::derived_from<A, Bipartite<A, typename A::Vector, typename A::Real>>;

}  // namespace latmg::detail
