/// \file
/// The operator of an adaptive coarse level.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <functional>
#include <optional>
#include <ostream>

#include "latmg/core/detail/runs.hpp"
#include "latmg/grid/detail/bipartite.hpp"
#include "latmg/grid/halo.hpp"
#include "latmg/transfer/detail/block_ldl.hpp"

namespace latmg::detail {

/// One or two halves, each with the same number of complex values on every site.
template <RealScalar Real>
class CoarseVector {
 public:
  CoarseVector(Index half_size, int halves) : half_size_(half_size), values_(halves * half_size) {}

  [[nodiscard]] Index size() const { return values_.size(); }
  [[nodiscard]] std::complex<Real>* data() { return values_.data(); }
  [[nodiscard]] const std::complex<Real>* data() const { return values_.data(); }
  [[nodiscard]] Real* half(int h) { return as_reals(data() + h * half_size_); }
  [[nodiscard]] const Real* half(int h) const { return as_reals(data() + h * half_size_); }

 private:
  Index half_size_;
  Buffer<std::complex<Real>> values_;
};

/// m + H with n unknowns of each half on a site, and a dense block of H between the halves of each
/// site and of each pair of neighbours.
template <RealScalar Real, int D>
class CoarseBipartite : public Bipartite<CoarseBipartite<Real, D>, CoarseVector<Real>, Real> {
  using Complex = std::complex<Real>;

 public:
  static constexpr int dimensions = D;
  static constexpr int points = 2 * D + 1;
  /// Aggregates are made of whole cells of this side.
  static constexpr Index cell = 1;

  CoarseBipartite(const Lattice<D>& lattice, int n, double mass)
      : lattice_(lattice),
        n_(n),
        rows_(padded_rows<Real>(n)),
        mass_(mass),
        halo_(lattice, field_layout(lattice, Index{2} * n)),
        blocks_(lattice.volume() * (2 * points + 1) * rows_ * n) {}

  [[nodiscard]] const Lattice<D>& lattice() const { return lattice_; }
  [[nodiscard]] int components() const { return n_; }
  [[nodiscard]] double mass() const { return mass_; }
  [[nodiscard]] CoarseVector<Real> make_vector() const { return {lattice_.volume() * n_, 2}; }
  [[nodiscard]] CoarseVector<Real> make_half() const { return {lattice_.volume() * n_, 1}; }

  /// The block of H from the other half at a stencil point to `half` at the site.
  [[nodiscard]] Complex* block(int half, Index site, int point) {
    return &blocks_[place(half, site, point)];
  }
  [[nodiscard]] const Complex* block(int half, Index site, int point) const {
    return &blocks_[place(half, site, point)];
  }

  /// The block by which a site's second half is paired with its first: see transfer::Adaptive.
  [[nodiscard]] Complex* pairing(Index site) { return block(2, 0, 0) + site * rows_ * n_; }

  [[nodiscard]] Index site_at(const Coord<D>& x, int point) const {
    return point == 0 ? lattice_.index(x)
                      : lattice_.neighbour(x, (point - 1) / 2, point % 2 == 1 ? 1 : -1);
  }

  [[nodiscard]] PassShape pass_shape() const {
    return {slab_count(lattice_), blocks_.size() / 2, blocks_.size() * Index{sizeof(Complex)}};
  }

  void exchange(int /*half*/, const Real* /*values*/) const {}

  double hop(Index slab, const Hop<Real>& hop) const {
    Complex* sum = scratch<Complex, CoarseBipartite>(rows_ + points * n_);
    Real* inputs = as_reals(sum + rows_);
    const Index reals = Index{2} * n_;
    const Index sites = lattice_.volume() / slab_count(lattice_);
    double squares = 0;
    for_sites_between(
        lattice_, slab * sites, (slab + 1) * sites, [&](Index site, const Coord<D>& x) {
          for (int point = 0; point < points; ++point) {
            std::copy_n(halo_.cell(hop.in, at_point(x, point)), reals, inputs + point * reals);
          }
          std::fill_n(sum, rows_, 0);
          multiply_add(sum, 1, block(hop.half, site, 0), rows_, Index{points} * n_, sum + rows_);
          Real* result = as_reals(sum);
          scaled_row<false>(result, static_cast<Real>(hop.scale), result, 2 * rows_);
          for (int k = 0; k < 3 && hop.terms[k].values != nullptr; ++k) {
            scaled_row<true>(result, static_cast<Real>(hop.terms[k].weight),
                             hop.terms[k].values + site * reals, reals);
          }
          std::copy_n(result, reals, hop.out + site * reals);
          squares += sum_of_squares(result, 2 * rows_);
        });
    return squares;
  }

  // What the next coarsening needs: see Aggregatable.

  [[nodiscard]] static bool holds(const Coord<D>& /*x*/, int /*half*/) { return true; }
  [[nodiscard]] static Index imaginary_gap() { return 1; }
  [[nodiscard]] Index offset(const Coord<D>& x, int component) const {
    return 2 * (lattice_.index(x) * n_ + component);
  }

  template <class Visit>
  void for_each_coupling(const Coord<D>& x, const Visit& visit) const {
    for (int point = 0; point < points; ++point) {
      visit(point, block(0, site_at(x, point), opposite_point(point)), rows_);
    }
  }

  template <class Visit>
  void for_each_pairing(const Coord<D>& x, const Visit& visit) const {
    visit(0, block(2, 0, 0) + lattice_.index(x) * rows_ * n_, rows_);
  }

  /// Solves with the Hermitian matrix that has the sign of the second half's rows reversed.
  class DirectSolver {
   public:
    explicit DirectSolver(const CoarseBipartite& a)
        : n_(a.n_), sites_(a.lattice_.volume()), ldl_(Dissection(a.lattice_), 2 * n_) {
      const Index stride = ldl_.padded_size();
      for_each_site(a.lattice_, [&](Index site, const Coord<D>& x) {
        for (int point = 0; point < points; ++point) {
          Complex* to = ldl_.entry(site, a.site_at(x, point));
          for (Index k = 0; to != nullptr && k < n_ * n_; ++k) {
            const Index row = k % n_;
            const Index column = k / n_;
            to[(n_ + column) * stride + row] += a.block(0, site, point)[column * a.rows_ + row];
            to[column * stride + n_ + row] -= a.block(1, site, point)[column * a.rows_ + row];
          }
        }
        for (Index k = 0; k < 2 * n_; ++k) {
          ldl_.entry(site, site)[k * stride + k] = static_cast<Real>(k < n_ ? a.mass_ : -a.mass_);
        }
      });
      ldl_.factorise();
    }

    void solve(CoarseVector<Real>& x, const CoarseVector<Real>& b) {
      for (Index site = 0; site < sites_; ++site) {
        std::copy_n(b.data() + site * n_, n_, ldl_.values(site));
        std::transform(b.data() + (sites_ + site) * n_, b.data() + (sites_ + site + 1) * n_,
                       ldl_.values(site) + n_, std::negate<>());
      }
      ldl_.solve();
      for (Index site = 0; site < sites_; ++site) {
        std::copy_n(ldl_.values(site), n_, x.data() + site * n_);
        std::copy_n(ldl_.values(site) + n_, n_, x.data() + (sites_ + site) * n_);
      }
    }

   private:
    Index n_;
    Index sites_;
    BlockLdl<Real> ldl_;
  };

  [[nodiscard]] std::optional<DirectSolver> direct_solver() const { return DirectSolver(*this); }

  friend std::ostream& operator<<(std::ostream& out, const CoarseBipartite& a) {
    return out << a.lattice_ << " aggregates of " << 2 * a.n_ << " unknowns";
  }

 private:
  [[nodiscard]] Index place(int half, Index site, int point) const {
    return ((half * lattice_.volume() + site) * points + point) * rows_ * n_;
  }

  Lattice<D> lattice_;
  int n_;
  Index rows_;
  double mass_;
  RowHalo<Real, D, Serial> halo_;
  Buffer<Complex> blocks_;
};

}  // namespace latmg::detail
