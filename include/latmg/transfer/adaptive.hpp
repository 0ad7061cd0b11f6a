/// \file
/// Interpolation learnt from the operator by pre-relaxation (Brandt §4.6).
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "latmg/core/random.hpp"
#include "latmg/grid/mesh.hpp"
#include "latmg/transfer/detail/aggregates.hpp"
#include "latmg/transfer/detail/coarse_bipartite.hpp"

namespace latmg {
namespace detail {

/// A bipartite operator that Panels can address and that lists its blocks. For a site x of the
/// second half, `for_each_coupling(x, visit)` calls `visit(point, block, stride)` with the
/// column-major block of H from x to the first half at each stencil point. `for_each_pairing` does
/// the same for the local map that turns second-half vectors into first-half ones.
template <class A>
concept Aggregatable = BipartiteOperator<A> && requires(const A& a) {
  { a.lattice() } -> std::same_as<const Lattice<A::dimensions>&>;
  { A::cell } -> std::convertible_to<Index>;
};

template <Aggregatable A>
class AdaptiveTransfer {
  using Real = typename A::Real;
  using Complex = std::complex<Real>;
  using V = typename A::Vector;
  static constexpr int D = A::dimensions;
  using Coarse = CoarseBipartite<Real, D>;

 public:
  AdaptiveTransfer(const A& a, const Partition<D>& partition, int vectors, int filter_degree,
                   std::uint64_t seed, int depth)
      : partition_(partition),
        halves_{Panels<Real>(a, partition, 0, vectors), Panels<Real>(a, partition, 1, vectors)} {
    find_test_vectors(a, filter_degree, seed, depth);
    for_each_box(
        [&](Index box) { orthonormalise(halves_[0].panel(box), halves_[0].rows(box), n()); });
    const Buffer<Complex> adjoint = first_half_adjoint();
    for_each_box([&](Index box) { pair_second_half(a, adjoint, box); });
  }

  /// P†AP, which is again m + H.
  [[nodiscard]] Coarse coarse_operator(const A& a) const {
    Coarse coarse(partition_.coarse(), n(), a.mass());
    const Buffer<Complex> adjoint = first_half_adjoint();
    for_each_box([&](Index box) { project(coarse, a, adjoint, box); });
    return coarse;
  }

  void restrict_residual(CoarseVector<Real>& coarse, const V& fine) const {
    for_each_box([&](Index box) {
      for (int h = 0; h < 2; ++h) {
        halves_[h].restrict_box(coarse.data() + h * coarse.size() / 2, fine.half(h), box);
      }
    });
  }

  void add_interpolant(V& fine, const CoarseVector<Real>& coarse) const {
    for_each_box([&](Index box) {
      for (int h = 0; h < 2; ++h) {
        halves_[h].interpolate_box(fine.half(h), coarse.data() + h * coarse.size() / 2, box);
      }
    });
  }

 private:
  [[nodiscard]] int n() const { return halves_[0].vectors(); }
  [[nodiscard]] Index padded_n() const { return padded_rows<Real>(n()); }

  template <class Body>
  void for_each_box(const Body& body) const {
    parallel_for(halves_[0].boxes(), halves_[0].work(), [&](Index box) {
      [[maybe_unused]] const FlushSubnormals flush;
      body(box);
    });
  }

  /// Fills the first half's panels with noise from which a Chebyshev polynomial in H†H has removed
  /// the singular values above 5/degree of the largest, by a factor of 10⁴. A sharper filter does
  /// worse: the vectors must span the slow modes locally, not converge to the lowest few.
  void find_test_vectors(const A& a, int degree, std::uint64_t seed, int depth) {
    Panels<Real>& panels = halves_[0];
    const double cutoff = std::min(0.5, 5.0 / degree);
    const double bound = std::max(a.squared_norm_bound(), 1e-12);
    const double half_width = bound * (1 - cutoff * cutoff) / 2;
    const double centre = bound / half_width - 1;
    std::array<V, 2> iterants{a.make_half(), a.make_half()};
    V odd = a.make_half();
    for (int k = 0; k < n(); ++k) {
      latmg::set_zero(iterants[0]);
      for_each_box([&](Index box) {
        Complex* column = panels.panel(box) + k * panels.rows(box);
        fill_rough_noise(as_reals(column), 2 * panels.unknowns(box),
                         Random(seed, box, step_for(Purpose::test_vectors, (depth << 20) + k)));
        panels.scatter_add(iterants[0].half(0), column, box);
      });
      a.run(2 * degree, [&](int stage) {
        Real* now = iterants[stage / 2 % 2].half(0);
        Real* next = iterants[1 - stage / 2 % 2].half(0);
        if (stage % 2 == 0) {
          return Hop<Real>{1, odd.half(0), 1, now};
        }
        return stage == 1
                   ? Hop<Real>{0, next, 1 / half_width, odd.half(0), {{{centre, now}}}}
                   : Hop<Real>{
                         0, next, 2 / half_width, odd.half(0), {{{2 * centre, now}, {-1, next}}}};
      });
      for_each_box([&](Index box) {
        panels.gather(panels.panel(box) + k * panels.rows(box), iterants[degree % 2].half(0), box);
      });
    }
  }

  /// P† of the first half, as one matrix with a column for each unknown.
  [[nodiscard]] Buffer<Complex> first_half_adjoint() const {
    const Panels<Real>& panels = halves_[0];
    Buffer<Complex> adjoint(panels.total_rows() * padded_n());
    for_each_box([&](Index box) {
      copy_adjoint(&adjoint[panels.start(box) * padded_n()], padded_n(), panels.panel(box),
                   panels.rows(box), panels.rows(box), n());
    });
    return adjoint;
  }

  /// Multiplies P† into the blocks that `list(x, visit)` gives for an aggregate's second half.
  /// Returns one padded_n × rows matrix for each of the first `points` points of the coarse
  /// stencil.
  template <class List>
  Complex* left_products(const A& a, const Buffer<Complex>& adjoint, Index box, int points,
                         const List& list) const {
    const Index size = padded_n() * halves_[1].rows(box);
    Complex* products = scratch<Complex, AdaptiveTransfer>(points * size);
    std::fill_n(products, points * size, 0);
    partition_.for_each_site(box, [&](const Coord<D>& x) {
      if (!a.holds(x, 1)) {
        return;
      }
      const Index column = halves_[1].first_row(a.lattice().index(x)) - halves_[1].start(box);
      list(x, [&](int point, const Complex* block, Index stride) {
        const int axis = point == 0 ? 0 : (point - 1) / 2;
        const Index step = at_point(x, point)[axis] - x[axis];
        const Index row = halves_[0].first_row(a.lattice().neighbour(x, axis, step));
        const bool leaves = step != 0 && partition_.is_start(axis, x[axis] + (step > 0 ? 1 : 0));
        multiply_add(products + (leaves ? point : 0) * size + column * padded_n(), 1,
                     &adjoint[row * padded_n()], padded_n(), a.components(), block, stride,
                     a.components());
      });
    });
    return products;
  }

  [[nodiscard]] Complex* paired(const A& a, const Buffer<Complex>& adjoint, Index box) const {
    return left_products(a, adjoint, box, 1, [&](const Coord<D>& x, const auto& visit) {
      a.for_each_pairing(x, visit);
    });
  }

  void pair_second_half(const A& a, const Buffer<Complex>& adjoint, Index box) {
    const Index rows = halves_[1].rows(box);
    copy_adjoint(halves_[1].panel(box), rows, paired(a, adjoint, box), padded_n(), n(), rows);
    orthonormalise(halves_[1].panel(box), rows, n());
  }

  /// The coarse blocks between this aggregate's second half and the first half around it.
  void project(Coarse& coarse, const A& a, const Buffer<Complex>& adjoint, Index box) const {
    const Index rows = halves_[1].rows(box);
    const Complex* panel = halves_[1].panel(box);
    multiply_add(coarse.pairing(box), 1, paired(a, adjoint, box), padded_n(), rows, panel, rows,
                 n());
    const Complex* products =
        left_products(a, adjoint, box, Coarse::points,
                      [&](const Coord<D>& x, const auto& visit) { a.for_each_coupling(x, visit); });
    for (int point = 0; point < Coarse::points; ++point) {
      const Index other = coarse.site_at(coarse.lattice().coord(box), point);
      Complex* block = coarse.block(0, other, opposite_point(point));
      multiply_add(block, 1, products + point * padded_n() * rows, padded_n(), rows, panel, rows,
                   n());
      copy_adjoint(coarse.block(1, box, point), padded_n(), block, padded_n(), n(), n(), -1);
    }
  }

  Partition<D> partition_;
  std::array<Panels<Real>, 2> halves_;
};

}  // namespace detail

namespace transfer {

/// One coarsening step of an adaptive hierarchy.
struct Aggregation {
  /// The side of an aggregate, in sites of the level being coarsened. It need not divide the
  /// lattice.
  Index block = 16;
  /// Test vectors. A coarse site has twice as many unknowns.
  int vectors = 12;
  /// The degree of the polynomial that makes each test vector slow.
  int filter_degree = 100;
};

/// Adaptive aggregation for the staggered operator m + H and its coarse levels.
///
/// Filtered noise on the even sites, cut into aggregates and orthonormalised, is the even half of
/// the interpolation P. The odd half is the image of the even one under the part of H that stays
/// within 2^D cells. That pairing gives the Galerkin operator P†(m + H)P a term like Wilson's,
/// without which it would have spurious slow modes of its own. P does not depend on the mass.
struct Adaptive {
  /// The steps, finest first. The level that the last one makes is solved directly.
  std::vector<Aggregation> steps = {Aggregation{}};
  std::uint64_t seed = 1;

  template <detail::Aggregatable A>
  [[nodiscard]] std::optional<detail::AdaptiveTransfer<A>> prepare(const A& a,
                                                                   int depth = 0) const {
    if (depth >= std::ssize(steps)) {
      return std::nullopt;
    }
    const Aggregation& step = steps[depth];
    detail::require(step.block >= 2, "an aggregate's side must be at least 2, not ", step.block);
    detail::require(step.vectors >= 1 && step.vectors <= 1024,
                    "the number of test vectors must be from 1 to 1024, not ", step.vectors);
    detail::require(step.filter_degree >= 1 && step.filter_degree <= 10000,
                    "the filter's degree must be from 1 to 10000, not ", step.filter_degree);
    const detail::Partition<A::dimensions> partition(
        a.lattice(), detail::filled<A::dimensions>(step.block), A::cell);
    return detail::AdaptiveTransfer<A>(a, partition, step.vectors, step.filter_degree, seed, depth);
  }
};

}  // namespace transfer
}  // namespace latmg
