/// \file
/// The staggered operator on split fields: the kernel under every Dirac solver and baseline.
#pragma once

#include <array>
#include <complex>
#include <memory>
#include <optional>
#include <ostream>
#include <utility>

#include "latmg/grid/detail/bipartite.hpp"
#include "latmg/grid/detail/split_field.hpp"

namespace latmg::detail {

/// m + H with H ψ(x) = Σ_μ [V_μ(x) ψ(x+μ) − V_μ(x−μ)† ψ(x−μ)]. The links V hold the factor ½, the
/// staggered signs and the boundary phases. Each is stored once, and copies of the kernel share
/// them.
template <RealScalar Real, int N, int D, Communicator Comm>
class StaggeredKernel
    : public Bipartite<StaggeredKernel<Real, N, D, Comm>, SplitField<Real, D, Comm>, Real> {
  using Split = SplitField<Real, D, Comm>;
  using Rows = RowHalo<Real, D, Comm>;
  using P = Pack<Real, Split::width>;

 public:
  static constexpr int dimensions = D;
  /// Aggregates are made of whole cells of this side.
  static constexpr Index cell = 2;

  /// Component (μ·N + row)·N + column of `links` is that entry of V_μ.
  StaggeredKernel(Split links, double mass)
      : links_(std::make_shared<const Split>(std::move(links))),
        mass_(mass),
        layout_(Split::layout(lattice(), N)),
        halos_{Rows(lattice(), layout_), Rows(lattice(), layout_)},
        link_halos_{Rows(lattice(), Split::layout(lattice(), D * N * N)),
                    Rows(lattice(), Split::layout(lattice(), D * N * N))} {
    link_halos_[0].exchange(links_->half(0));
    link_halos_[1].exchange(links_->half(1));
  }

  /// The same operator in another precision.
  template <RealScalar Other>
  [[nodiscard]] StaggeredKernel<Other, N, D, Comm> converted() const {
    if constexpr (std::same_as<Other, Real>) {
      return *this;
    } else {
      SplitField<Other, D, Comm> links(lattice(), D * N * N);
      latmg::assign(links, *links_);
      return {std::move(links), mass_};
    }
  }

  [[nodiscard]] const Lattice<D, Comm>& lattice() const { return links_->lattice(); }
  [[nodiscard]] static int components() { return N; }
  [[nodiscard]] double mass() const { return mass_; }
  void set_mass(double mass) { mass_ = mass; }
  [[nodiscard]] Split make_vector() const { return {lattice(), N}; }
  [[nodiscard]] Split make_half() const { return {lattice(), N, 1}; }

  [[nodiscard]] PassShape pass_shape() const {
    const Index reals = 2 * row_count(lattice()) * layout_.size();
    return {slab_count(lattice()), reals, (links_->size() + 4 * reals) * Index{sizeof(Real)},
            Comm::distributed};
  }

  void exchange(int half, const Real* values) const { halos_[half].exchange(values); }

  double hop(Index slab, const Hop<Real>& hop) const {
    const int terms = hop.terms[0].values == nullptr   ? 0
                      : hop.terms[1].values == nullptr ? 1
                      : hop.terms[2].values == nullptr ? 2
                                                       : 3;
    P squares{};
    for_each_row(lattice(), slab, [&](const Row<D>& row) {
      const Line line = describe(row, hop, terms);
      const Index last = (layout_.length - 1) / Split::width * Split::width;
      P in_row{};  // unlike a captured variable, this stays in a register
      for (Index j = 0;; j = last) {
        in_row += line.template update<true>(j);
        if (j == last) {
          break;
        }
        for (j = Split::width; j < last; j += Split::width) {
          in_row += line.template update<false>(j);
        }
      }
      squares += in_row;
    });
    return lane_sum(squares);
  }

  /// Kaczmarz sweeps. Rows of D are orthogonal unless their sites are 2μ or ±μ±ν apart, so the
  /// sites of one of 2^D colours can be relaxed at once. All rows have the same norm.
  void kaczmarz(Split& x, const Split& b, Split& work, int sweeps, double omega) const {
    using Update = typename StaggeredKernel::Update;
    double row_norm = mass_ * mass_;
    for (const Index n : lattice().extents()) {
      row_norm += n == 2 ? 1 : 0.5;  // on a side of 2 both hops reach the same site: a bound
    }
    const auto step = [&](int stage) {
      return stage % 2 == 0 ? Update{&work, -1, false, &x, {{{1, &b}}}}
                            : Update{&x, omega / row_norm, true, &work, {{{1, &x}}}};
    };
    this->run(sweeps << (D + 1), step, [&](int stage, Index slab, double) {
      if (stage % 2 == 0) {
        keep_colour(work, slab, stage / 2 % (1 << D));
      }
    });
  }

  // What coarsening needs: see Aggregatable.

  [[nodiscard]] bool holds(const Coord<D>& x, int half) const {
    return lattice().parity(x) == half;
  }
  [[nodiscard]] Index imaginary_gap() const { return layout_.stride; }
  [[nodiscard]] Index offset(const Coord<D>& x, int component) const {
    return Split::offset(lattice(), layout_, x, component);
  }

  template <class Visit>
  void for_each_coupling(const Coord<D>& x, const Visit& visit) const {
    for (int mu = 0; mu < D; ++mu) {
      visit_block(x, mu, 1, visit);
      visit_block(x, mu, -1, visit);
    }
  }

  /// The hops that stay within x's cell.
  template <class Visit>
  void for_each_pairing(const Coord<D>& x, const Visit& visit) const {
    for (int mu = 0; mu < D; ++mu) {
      visit_block(x, mu, x[mu] % 2 == 0 ? 1 : -1, visit);
    }
  }

  /// The finest level is never factorised.
  struct NoSolver {
    void solve(Split& /*x*/, const Split& /*b*/) {}
  };
  [[nodiscard]] static std::optional<NoSolver> direct_solver() { return std::nullopt; }

  friend std::ostream& operator<<(std::ostream& out, const StaggeredKernel& a) {
    return out << a.lattice() << " sites of " << N << (N == 1 ? " unknown" : " unknowns");
  }

 private:
  struct Packed {
    P re;
    P im;
  };

  /// Runs of a row, possibly shifted by one place. In an end pack, lane `stray` has then left the
  /// row and is taken from `end`.
  struct Source {
    const Real* runs;
    RowEnd<Real> end;
    Index stray;
  };

  /// Everything that a row's inner loop needs.
  struct Line {
    Index run;
    Index length;
    std::array<const Real*, D - 1> ahead;
    std::array<const Real*, D - 1> behind;
    std::array<const Real*, D - 1> links_behind;
    const Real* links;
    Source next;
    Source previous;
    Source links_previous;
    Real* out;
    Real scale;
    int terms;
    std::array<const Real*, 3> term;
    std::array<Real, 3> weight;

    [[gnu::always_inline]] Packed get(const Real* runs, int component, Index j) const {
      return {load<P>(runs + 2 * component * run + j),
              load<P>(runs + (2 * component + 1) * run + j)};
    }

    template <bool End>
    [[gnu::always_inline]] Packed get(const Source& source, int component, Index j) const {
      const Packed inside = get(source.runs, component, j);
      if constexpr (End) {
        const MaskOf<P> outside =
            lane_numbers<P>() == static_cast<LaneOf<MaskOf<P>>>(source.stray - j);
        const Real* cell = source.end.cell + 2 * component * source.end.stride;
        return {outside ? broadcast<P>(cell[0]) : inside.re,
                outside ? broadcast<P>(cell[source.end.stride]) : inside.im};
      } else {
        return inside;
      }
    }

    /// sum += V ψ, or sum −= V† ψ.
    template <bool Back, class Link, class Psi>
    [[gnu::always_inline]] static void add(std::array<Packed, N>& sum, const Link& link,
                                           const Psi& psi) {
#pragma GCC unroll 3
      for (int b = 0; b < N; ++b) {
        const Packed x = psi(b);
#pragma GCC unroll 3
        for (int a = 0; a < N; ++a) {
          const Packed v = link(Back ? b * N + a : a * N + b);
          sum[a].re = (Back ? sum[a].re - v.re * x.re : sum[a].re + v.re * x.re) - v.im * x.im;
          sum[a].im = (Back ? sum[a].im - v.re * x.im : sum[a].im + v.re * x.im) + v.im * x.re;
        }
      }
    }

    /// Writes the pack at place j, and returns its squares.
    template <bool End>
    [[gnu::always_inline, gnu::flatten]] P update(Index j) const {
      constexpr int last = (D - 1) * N * N;
      std::array<Packed, N> sum{};
#pragma GCC unroll 3
      for (int mu = 0; mu < D - 1; ++mu) {
        add<false>(
            sum, [&](int k) { return get(links, mu * N * N + k, j); },
            [&](int b) { return get(ahead[mu], b, j); });
        add<true>(
            sum, [&](int k) { return get(links_behind[mu], mu * N * N + k, j); },
            [&](int b) { return get(behind[mu], b, j); });
      }
      add<false>(
          sum, [&](int k) { return get(links, last + k, j); },
          [&](int b) { return get<End>(next, b, j); });
      add<true>(
          sum, [&](int k) { return get<End>(links_previous, last + k, j); },
          [&](int b) { return get<End>(previous, b, j); });
      P squares{};
#pragma GCC unroll 3
      for (int a = 0; a < N; ++a) {
        Packed value{scale * sum[a].re, scale * sum[a].im};
#pragma GCC unroll 3
        for (int k = 0; k < 3; ++k) {
          if (k < terms) {
            const Packed extra = get(term[k], a, j);
            value = {value.re + weight[k] * extra.re, value.im + weight[k] * extra.im};
          }
        }
        if constexpr (End) {
          const MaskOf<P> used = lane_numbers<P>() < static_cast<LaneOf<MaskOf<P>>>(length - j);
          value = {used ? value.re : P{}, used ? value.im : P{}};
        }
        store(out + 2 * a * run + j, value.re);
        store(out + (2 * a + 1) * run + j, value.im);
        squares += value.re * value.re + value.im * value.im;
      }
      return squares;
    }
  };

  [[nodiscard, gnu::always_inline]] Line describe(const Row<D>& row, const Hop<Real>& hop,
                                                  int terms) const {
    const Rows& rows = halos_[1 - hop.half];
    const Rows& link_rows = link_halos_[1 - hop.half];
    const Real* other_links = links_->half(1 - hop.half);
    const Index handle = rows.locate(row.start);
    const Index start = row.index * layout_.size();
    Line line;
    line.run = layout_.stride;
    line.length = layout_.length;
#pragma GCC unroll 3
    for (int mu = 0; mu < D - 1; ++mu) {
      line.ahead[mu] = rows.row(hop.in, handle + rows.stride(mu));
      line.behind[mu] = rows.row(hop.in, handle - rows.stride(mu));
      line.links_behind[mu] = link_rows.row(other_links, handle - rows.stride(mu));
    }
    line.links = links_->half(hop.half) + start * D * N;
    // Place j is site 2j + shift of the row. Its neighbours are places j + shift − 1 and j + shift.
    const int shift = lattice().parity(row.start) ^ hop.half;
    const Index before = shift == 0 ? 0 : -1;
    line.next = {hop.in + start + shift, rows.end(hop.in, handle, 1),
                 shift == 1 ? line.length - 1 : -1};
    line.previous = {hop.in + start + shift - 1, rows.end(hop.in, handle, -1), before};
    line.links_previous = {other_links + start * D * N + shift - 1,
                           link_rows.end(other_links, handle, -1), before};
    line.out = hop.out + start;
    line.scale = static_cast<Real>(hop.scale);
    line.terms = terms;
#pragma GCC unroll 3
    for (int k = 0; k < 3; ++k) {
      line.term[k] = k < terms ? hop.terms[k].values + start : nullptr;
      line.weight[k] = static_cast<Real>(hop.terms[k].weight);
    }
    return line;
  }

  /// Zeroes the sites of all other colours. A colour fixes the parity of each coordinate but the
  /// last, and that of Σ ⌊x_μ/2⌋.
  void keep_colour(Split& field, Index slab, int colour) const {
    for_each_row(lattice(), slab, [&](const Row<D>& row) {
      bool wanted = true;
      Index cells = colour >> (D - 1);
      for (int mu = 0; mu < D; ++mu) {
        const Index x = row.start[mu] + lattice().origin()[mu];
        wanted = wanted && (mu == D - 1 || x % 2 == (colour >> mu) % 2);
        cells += x / 2;
      }
      const MaskOf<P> keep = (lane_numbers<P>() & 1) == static_cast<int>(wanted ? cells % 2 : 2);
      for (int half = 0; half < 2; ++half) {
        Real* values = field.half(half) + row.index * layout_.size();
        for (Index j = 0; j < layout_.size(); j += Split::width) {
          store(values + j, keep ? load<P>(values + j) : P{});
        }
      }
    });
  }

  /// The block of H from x to its neighbour.
  template <class Visit>
  void visit_block(const Coord<D>& x, int mu, int step, const Visit& visit) const {
    Coord<D> owner = x;
    owner[mu] = step > 0 ? x[mu] : wrap(x[mu] - 1, lattice().extent(mu));
    std::array<std::complex<Real>, std::size_t{N} * N> block;
    for (int k = 0; k < N * N; ++k) {
      const std::complex<Real> v = links_->get(owner, mu * N * N + k);
      block[step > 0 ? k : k % N * N + k / N] = step > 0 ? -conjugate(v) : v;
    }
    visit(stencil_point(mu, step), block.data(), N);
  }

  std::shared_ptr<const Split> links_;
  double mass_;
  RowLayout layout_;
  mutable std::array<Rows, 2> halos_;
  std::array<Rows, 2> link_halos_;
};

}  // namespace latmg::detail
