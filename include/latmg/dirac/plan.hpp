/// \file
/// Chooses the multigrid parameters for a Dirac operator.
#pragma once

#include <algorithm>
#include <cmath>

#include "latmg/cycle/schedules.hpp"
#include "latmg/dirac/system.hpp"
#include "latmg/relax/normal_chebyshev.hpp"
#include "latmg/transfer/adaptive.hpp"

namespace latmg::dirac {

/// All the parameters of dirac::multigrid.
struct MultigridPlan {
  relax::NormalChebyshev relax = {};
  transfer::Adaptive coarsening = {};
  cycle::K<0, 1> schedule = {.max_steps = 4};
  /// Iterations after which the outer GCR restarts.
  int restart = 24;
};

/// The default plan, from the lattice, the mass and the mean plaquette.
///
/// An aggregate needs about as many test vectors as it has slow modes, and their number follows the
/// flux through it, which grows as the square root of the plaquette's variance. Levels are added
/// only while they pay: none if the mass already lifts the spectrum into the smoother's range, and
/// more than one only if the first coarse level would be too costly to factorise.
template <DiracOperator Op>
MultigridPlan plan_multigrid(const Op& op) {
  constexpr int D = Op::dimensions;
  const auto unknowns = static_cast<double>(op.lattice().volume() * Op::components);
  const auto whole = [](double x, int multiple) {
    return multiple * static_cast<int>(std::lround(x / multiple));
  };
  // 1 for a variance of 1/6 or less, which is β = 6 in two dimensions.
  const double roughness =
      std::sqrt(std::clamp(-12 * std::log(std::max(op.plaquette(), 0.01)), 1.0, 12.0));

  MultigridPlan plan;
  plan.relax.degree = whole(D == 2 ? 18 * std::pow(roughness, 1.4) : 16, 2);
  // A restart throws away what GCR has learnt of the few modes that the cycle misses, so keep as
  // many directions as fit a gigabyte. They are allocated only when used.
  plan.restart = static_cast<int>(std::clamp(1e9 / (32 * unknowns), 24.0, 200.0));
  plan.coarsening.steps.clear();
  if (std::abs(op.mass()) >= plan.relax.effective_cutoff() * std::sqrt(D)) {
    return plan;
  }

  transfer::Aggregation step{16, whole((4 + 8 * roughness) * Op::components, 4),
                             whole(100 * roughness, 1)};
  if constexpr (D > 2) {
    step = {D == 3 ? 8 : 4, 16 * Op::components, 100};
  }
  constexpr double affordable_operations_per_unknown = 1e6;
  Lattice<D> lattice = op.lattice();
  for (Index cell = 2;; cell = 1) {
    plan.coarsening.steps.push_back(step);
    lattice = detail::Partition<D>(lattice, detail::filled<D>(step.block), cell).coarse();
    const double operations =
        detail::factorisation_operations(detail::Dissection(lattice), Index{2} * step.vectors);
    if (lattice.volume() == 1 ||
        operations <= std::max(1e11, affordable_operations_per_unknown * unknowns)) {
      return plan;
    }
    step = {3, std::min(2 * step.vectors, std::max(step.vectors, 128)), 100};
  }
}

}  // namespace latmg::dirac
