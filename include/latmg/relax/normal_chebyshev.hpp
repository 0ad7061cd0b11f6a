/// \file
/// Polynomial smoothing on the normal equations.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "latmg/grid/detail/bipartite.hpp"

namespace latmg {
namespace detail {

/// The three-term Chebyshev iteration x′ = x + τ A†(b − Ax) + ω (x − previous x).
template <BipartiteOperator A>
class NormalChebyshevSmoother {
  using V = typename A::Vector;

 public:
  NormalChebyshevSmoother(const A& a, int degree, double cutoff)
      : residual_(a.make_vector()), other_(a.make_vector()) {
    const double bound = a.squared_norm_bound();
    const double half_width = bound * (1 - cutoff * cutoff) / 2;
    const double centre = a.mass() * a.mass() + bound - half_width;
    const double ratio = half_width / centre;
    double rho = ratio;
    steps_.push_back({1 / centre, 0});
    for (int k = 1; k < degree; ++k) {
      const double scale = 1 / (2 - ratio * rho);
      steps_.push_back({2 * scale / centre, ratio * scale * rho});
      rho = ratio * scale;
    }
  }

  void relax(const A& a, V& x, const V& b, int sweeps) {
    using Update = typename A::Update;
    const auto degree = static_cast<int>(steps_.size());
    const std::array<V*, 2> iterants{&x, &other_};
    a.run(2 * degree * sweeps, [&](int stage) {
      const int k = stage / 2;
      V* now = iterants[k % 2];
      V* next = iterants[1 - k % 2];
      const auto [tau, omega] = steps_[k % degree];
      if (stage % 2 == 0) {
        return Update{&residual_, -1, false, now, {{{1, &b}}}};
      }
      return Update{
          next, tau, true, &residual_, {{{1 + omega, now}, {-omega, omega == 0 ? nullptr : next}}}};
    });
    if (degree * sweeps % 2 == 1) {
      latmg::assign(x, other_);
    }
  }

 private:
  std::vector<std::array<double, 2>> steps_;  // τ and ω
  V residual_;
  V other_;
};

}  // namespace detail

namespace relax {

/// The default smoother of the Dirac solvers. A sweep multiplies the error by the Chebyshev
/// polynomial in A†A that is smallest on the singular values from `cutoff` times the largest
/// upwards. Like Kaczmarz relaxation it is safe on any gauge field, but it needs no ordering and no
/// inner product, so a whole sweep takes one trip through memory.
struct NormalChebyshev {
  /// The degree in A†A: a sweep applies the operator twice as often.
  int degree = 16;
  /// Between 0 and 1. Zero stands for 1.3/degree, which damps the range by a factor near 7.
  double cutoff = 0;

  /// The cutoff that is used.
  [[nodiscard]] double effective_cutoff() const {
    return cutoff > 0 ? cutoff : std::min(0.5, 1.3 / degree);
  }

  template <detail::BipartiteOperator A>
  [[nodiscard]] detail::NormalChebyshevSmoother<A> prepare(const A& a, int /*depth*/ = 0) const {
    detail::require(degree >= 1 && degree <= 10000,
                    "the smoother's degree must be from 1 to 10000, not ", degree);
    detail::require(cutoff >= 0 && cutoff < 1, "the smoother's cutoff must be in [0, 1), not ",
                    cutoff);
    return {a, degree, effective_cutoff()};
  }
};

}  // namespace relax
}  // namespace latmg
