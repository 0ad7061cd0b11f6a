/// \file
/// Relaxation alone as a Dirac solver, to show what multigrid cures.
#pragma once

#include <utility>

#include "latmg/dirac/system.hpp"
#include "latmg/relax/kaczmarz.hpp"

namespace latmg::dirac {

/// Kaczmarz sweeps in double precision. It takes of the order of 1/m² of them.
template <DiracOperator Op>
class Kaczmarz : public detail::DiracSystem<Op> {
  using V = typename detail::KernelOf<Op>::Vector;

 public:
  explicit Kaczmarz(Op op, const relax::Kaczmarz& policy = {})
      : detail::DiracSystem<Op>(std::move(op)),
        smoother_(policy.prepare(this->kernel())),
        residual_(this->kernel().make_vector()) {}

  /// Solves D psi = source from the guess in psi, in at most 10,000 sweeps by default.
  Report solve(Out<Op> psi, In<Op> source, const SolveOptions& options = {}) {
    // The error falls with every sweep, but the residual need not: be patient.
    return this->run(psi, source, {options, 10'000, 100},
                     [&](V& x, const V& b, detail::Monitor& monitor) {
                       const auto remaining = [&] {
                         this->kernel().residual(residual_, x, b);
                         return latmg::norm(residual_);
                       };
                       for (double size = remaining(); monitor.check(size); monitor.step(size)) {
                         smoother_.relax(this->kernel(), x, b, 1);
                         size = remaining();
                       }
                     });
  }

 private:
  detail::KernelKaczmarz<detail::KernelOf<Op>> smoother_;
  V residual_;
};

}  // namespace latmg::dirac
