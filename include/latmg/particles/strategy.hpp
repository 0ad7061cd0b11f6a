/// \file
/// How a minimum is sought.
#pragma once

#include <cstdint>

namespace latmg::particles {

enum class Method : std::uint8_t {
  multigrid,           ///< Displacement fields with quadratic energies (Brandt §1.4, §1.6).
  unigrid,             ///< Collective moves of the sites themselves, on all scales (§1.3).
  relaxation,          ///< One site at a time (§1.2). An iteration is `sweeps` sweeps.
  conjugate_gradients  ///< Nonlinear, by Polak and Ribière's formula.
};

struct Strategy {
  Method method = Method::multigrid;
  /// On each scale, before the coarser ones and again after them.
  int sweeps = 3;
  /// After a cycle, the energy is minimised over this many of the last cycles' steps.
  int recombined = 3;
  /// Whether to shake the result, and go on downhill if it proves to be a saddle. That takes a few
  /// more cycles, which the report counts as work but not as iterations.
  bool check_stability = true;
};

}  // namespace latmg::particles
