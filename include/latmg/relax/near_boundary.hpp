/// \file
/// Extra relaxation near an irregular boundary (Brandt §3.2).
#pragma once

#include <algorithm>
#include <vector>

#include "latmg/cycle/policies.hpp"
#include "latmg/grid/field.hpp"
#include "latmg/relax/detail/point.hpp"
#include "latmg/relax/red_black.hpp"

namespace latmg {

/// An operator on part of a lattice. `inside(site)` says which part; each of the other sites has
/// the equation x = b, and no coupling.
template <class A>
concept MaskedOperator = RowOperator<A> && LatticeField<typename A::Vector> &&
    requires(const A& a, Index site) {
  { a.inside(site) } -> std::same_as<bool>;
};

namespace detail {

template <MaskedOperator A, Smoother<A> Inner>
class NearBoundarySmoother {
 public:
  NearBoundarySmoother(const A& a, Inner inner, int sweeps, int width)
      : inner_(std::move(inner)), sweeps_(sweeps) {
    const auto lattice = a.make_vector().lattice();
    std::vector<bool> reached(lattice.volume());
    std::vector<Index> layer;
    for (Index site = 0; site < lattice.volume(); ++site) {
      if (!a.inside(site)) {
        layer.push_back(site);
      }
    }
    for (int distance = 0; distance < width; ++distance) {
      const auto start = std::ssize(sites_);
      for (const Index site : layer) {
        for (int k = 0; k < 2 * lattice.dimensions; ++k) {
          const Index next = lattice.neighbour(lattice.coord(site), k / 2, k % 2 == 0 ? 1 : -1);
          if (a.inside(next) && !reached[next]) {
            reached[next] = true;
            sites_.push_back(next);
          }
        }
      }
      layer.assign(sites_.begin() + start, sites_.end());
    }
    std::sort(sites_.begin(), sites_.end());
    share_ = static_cast<double>(sites_.size()) / static_cast<double>(lattice.volume());
  }

  [[nodiscard]] double sweep_cost() const { return detail::sweep_cost(inner_) + sweeps_ * share_; }

  void relax(const A& a, Out<A> x, In<A> b, int sweeps) {
    inner_.relax(a, x, b, sweeps);
    relax_strip(a, x, b, sweeps, true);
  }

  void relax_after(const A& a, Out<A> x, In<A> b, int sweeps) {
    relax_strip(a, x, b, sweeps, false);
    detail::relax_after(inner_, a, x, b, sweeps);
  }

 private:
  void relax_strip(const A& a, Out<A> x, In<A> b, int sweeps, bool forward) const {
    for (int sweep = 0; sweep < sweeps * sweeps_; ++sweep) {
      for (std::size_t i = 0; i < sites_.size(); ++i) {
        gauss_seidel_step(a, x, b, sites_[forward ? i : sites_.size() - 1 - i], 1);
      }
    }
  }

  Inner inner_;
  int sweeps_;
  double share_ = 0;
  std::vector<Index> sites_;
};

}  // namespace detail

namespace relax {

/// Another smoother, and with each of its sweeps a few Gauss-Seidel sweeps over a strip along the
/// edge of a mask. Their cost vanishes on large lattices.
template <class Inner = RedBlack>
struct NearBoundary {
  Inner inner = {};
  int sweeps = 2;
  /// The strip's width, in sites of each level.
  int width = 3;

  template <MaskedOperator A>
  requires RelaxationPolicy<Inner, A>
  [[nodiscard]] detail::NearBoundarySmoother<A, detail::SmootherOf<Inner, A>> prepare(
      const A& a, int depth = 0) const {
    detail::require(sweeps >= 0 && width >= 0,
                    "the boundary's sweeps and width must not be negative");
    return {a, make_smoother(inner, a, depth), sweeps, width};
  }
};

}  // namespace relax
}  // namespace latmg
