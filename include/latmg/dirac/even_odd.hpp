/// \file
/// Krylov solvers on the even sites: the baselines that multigrid must beat.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "latmg/core/detail/runs.hpp"
#include "latmg/dirac/system.hpp"
#include "latmg/grid/detail/bipartite.hpp"
#include "latmg/krylov/bicgstab.hpp"

namespace latmg {
namespace detail {

/// M = m² − H² on the even sites, which is Hermitian and positive.
template <BipartiteOperator K>
class EvenSites {
 public:
  using Vector = typename K::Vector;

  explicit EvenSites(const K& kernel) : kernel_(kernel), odd_(kernel.make_half()) {
    require(kernel.mass() != 0, "an even-odd solver divides by the mass, which must not be zero");
  }

  [[nodiscard]] Vector make_vector() const { return kernel_.make_half(); }

  void apply(Vector& y, const Vector& x) const {
    kernel_.apply_squared(y, x, odd_, kernel_.mass() * kernel_.mass());
  }

  /// Solves the full system by corrections. solve(d, c) must improve on d = 0 for M d = c, giving
  /// the monitor its residuals as they are: c is scaled to make them those of the full system.
  template <class Solve>
  void correct(Vector& x, const Vector& b, Monitor& monitor, const Solve& solve) const {
    const double m = kernel_.mass();
    Vector r = kernel_.make_vector();
    Vector c = make_vector();
    Vector d = make_vector();
    for (kernel_.residual(r, x, b); monitor.check(latmg::norm(r)); kernel_.residual(r, x, b)) {
      kernel_.run(Hop<double>{0, c.half(0), -1 / m, r.half(1), {{{1, r.half(0)}}}});
      latmg::set_zero(d);
      if (latmg::norm(c) > 0) {
        solve(d, c);
      }
      kernel_.run(Hop<double>{1, x.half(1), -1, d.half(0), {{{1, x.half(1)}, {1 / m, r.half(1)}}}});
      scaled_row<true>(x.half(0), m, d.half(0), d.size());
    }
  }

 private:
  K kernel_;
  mutable Vector odd_;
};

/// The CG recurrence for M in two passes over the links. Every vector update and inner product
/// rides along with one of the two hops.
template <BipartiteOperator K>
class FusedCg {
  using V = typename K::Vector;
  using Real = typename K::Real;

 public:
  explicit FusedCg(K kernel)
      : kernel_(std::move(kernel)),
        x(kernel_.make_half()),
        r(x),
        p(x),
        odd_(x),
        sums_(kernel_.pass_shape().slabs) {}

  /// Sets p = r + βp, and makes one step along it from ‖r‖² = rho. Returns the new ‖r‖². The step
  /// reaches x in the next call, or in `flush`.
  double step(double beta, double rho) {
    const double m2 = kernel_.mass() * kernel_.mass();
    const Hop<Real> out{1, odd_.half(0), 1, p.half(0)};
    pipeline(
        kernel_.pass_shape(), 2,
        [&](int stage) { stage == 1 ? kernel_.exchange(0, p.half(0)) : void(); },
        [&](int stage, Index slab) {
          sums_[slab] = stage == 0 ? m2 * turn(slab, static_cast<Real>(beta))
                                   : sums_[slab] + kernel_.hop(slab, out);
        });
    alpha_ = rho / total();
    const Hop<Real> back{
        0, r.half(0), alpha_, odd_.half(0), {{{1, r.half(0)}, {-alpha_ * m2, p.half(0)}}}};
    kernel_.run(
        1, [&](int) { return back; },
        [&](int, Index slab, double squares) { sums_[slab] = squares; });
    return total();
  }

  void flush() { latmg::axpy(x, std::exchange(alpha_, 0), p); }

 private:
  /// x += αp and p = r + βp on a slab. Returns ‖p‖².
  double turn(Index slab, Real beta) {
    using P = Pack<Real, V::width>;
    const Index size = p.size() / std::ssize(sums_);
    const auto alpha = static_cast<Real>(alpha_);
    Real* xs = x.data() + slab * size;
    Real* ps = p.data() + slab * size;
    const Real* rs = r.data() + slab * size;
    P squares{};
    for (Index i = 0; i < size; i += V::width) {
      const P old = load<P>(ps + i);
      const P turned = load<P>(rs + i) + beta * old;
      store(xs + i, load<P>(xs + i) + alpha * old);
      store(ps + i, turned);
      squares += turned * turned;
    }
    return lane_sum(squares);
  }

  [[nodiscard]] double total() const {
    double sum = std::accumulate(sums_.begin(), sums_.end(), 0.0);
    x.communicator().sum(std::span<double>(&sum, 1));
    return sum;
  }

  K kernel_;

 public:
  V x;
  V r;
  V p;

 private:
  V odd_;
  std::vector<double> sums_;
  double alpha_ = 0;
};

}  // namespace detail

namespace dirac {

/// Conjugate gradients on the even sites. With Real = float it iterates in single precision and
/// recomputes the residual in double each time that has fallen tenfold ("reliable updates").
template <DiracOperator Op, RealScalar Real = float>
class EvenOddCg : public detail::DiracSystem<Op> {
  using Kernel = detail::KernelOf<Op>;
  using V = typename Kernel::Vector;

 public:
  /// \throws InvalidArgument if the mass is zero.
  explicit EvenOddCg(Op op)
      : detail::DiracSystem<Op>(std::move(op)),
        even_(this->kernel()),
        cg_(this->kernel().template converted<Real>()) {}

  /// Solves D psi = source from the guess in psi, in at most a million iterations by default.
  Report solve(Out<Op> psi, In<Op> source, const SolveOptions& options = {}) {
    return this->run(
        psi, source, {options, 1'000'000}, [&](V& x, const V& b, detail::Monitor& monitor) {
          even_.correct(x, b, monitor, [&](V& d, const V& c) { iterate(d, c, monitor); });
          monitor.add_work(monitor.iterations());
        });
  }

 private:
  void iterate(V& d, const V& c, detail::Monitor& monitor) {
    constexpr double fall = std::same_as<Real, float> ? 0.01 : 0;  // of ‖r‖², between updates
    V exact = even_.make_vector();
    double unit = latmg::norm(c);  // the recurrence runs on c/unit, to stay within a float's range
    latmg::assign(cg_.r, c, 1 / unit);
    latmg::set_zero(cg_.p);
    latmg::set_zero(cg_.x);
    double rho = 1;
    double peak = 1;
    for (double beta = 0;;) {
      const double previous = std::exchange(rho, cg_.step(beta, rho));
      beta = rho / previous;
      peak = std::max(peak, rho);
      const bool go_on = monitor.step(unit * std::sqrt(rho));
      if (go_on && rho > fall * peak) {
        continue;
      }
      cg_.flush();
      latmg::assign(exact, cg_.x, unit);
      latmg::axpy(d, 1.0, exact);
      latmg::residual(even_, exact, d, c);
      const double size = latmg::norm(exact);
      const double growth = size * size / (unit * unit * rho);
      if (!go_on || !(growth < 100) || size == 0) {
        return;  // finished, or down to the rounding of d, from where only a new correction helps
      }
      latmg::set_zero(cg_.x);
      latmg::assign(cg_.r, exact, 1 / size);
      latmg::scale(cg_.p, unit / size);
      latmg::axpy(cg_.p, -latmg::dot(cg_.r, cg_.p), cg_.r);
      beta *= growth;
      unit = size;
      rho = peak = 1;
    }
  }

  detail::EvenSites<Kernel> even_;
  detail::FusedCg<detail::KernelOf<Op, Real>> cg_;
};

/// BiCGStab on the even sites, in double precision.
template <DiracOperator Op>
class EvenOddBiCgStab : public detail::DiracSystem<Op> {
  using V = typename detail::KernelOf<Op>::Vector;

 public:
  /// \throws InvalidArgument if the mass is zero.
  explicit EvenOddBiCgStab(Op op) : detail::DiracSystem<Op>(std::move(op)), even_(this->kernel()) {}

  /// Solves D psi = source from the guess in psi, in at most a million iterations by default.
  Report solve(Out<Op> psi, In<Op> source, const SolveOptions& options = {}) {
    return this->run(
        psi, source, {options, 1'000'000}, [&](V& x, const V& b, detail::Monitor& monitor) {
          even_.correct(x, b, monitor, [&](V& d, const V& c) {
            const double size = latmg::norm(c);
            // The outer check judges the result.
            static_cast<void>(
                krylov::bicgstab(even_, d, c,
                                 {.tolerance = std::max(monitor.target() / size, 1e-13),
                                  .max_iterations = monitor.iterations_left(),
                                  .progress = [&](int, double r) { monitor.step(r * size); }}));
          });
          monitor.add_work(2.0 * monitor.iterations());
        });
  }

 private:
  detail::EvenSites<detail::KernelOf<Op>> even_;
};

}  // namespace dirac
}  // namespace latmg
