/// \file
/// The parameters of parallel-transport multigrid.
#pragma once

#include <cstdint>

#include "latmg/core/recombination.hpp"
#include "latmg/cycle/schedules.hpp"
#include "latmg/relax/kaczmarz.hpp"

namespace latmg::dirac {

/// How the gauge field of a coarse level is made.
enum class CoarseLinks : std::uint8_t {
  injected,     ///< The product of the two fine links that a coarse one covers (Brandt §4.3).
  transported,  ///< An average of parallel pairs of links of the same kind (§4.5).
  averaged,  ///< From the averaged curl and divergence in the cut-torus gauge (§4.7). 2D U(1) only.
  direct     ///< The same field, in the central difference of (4.10) and not in links.
};

/// The levels of TransportMultigrid.
struct TransportCoarsening {
  CoarseLinks links = CoarseLinks::transported;
  /// Coarsening stops before the root mean square flux through a coarse plaquette exceeds this: the
  /// mesh has then reached the correlation length of the links; π or more lifts that limit. It also
  /// stops at a side that is under 8 or no multiple of 4, and once the mass is ½ in lattice units.
  double max_flux = 0.5;
  int max_levels = 32;
  /// For `averaged` and `direct`: flux beyond this in one coarse plaquette is smeared over its
  /// neighbours.
  double smearing = 0.6;
  /// Solve the coarsest level by adaptive multigrid, and not by Kaczmarz relaxation with conjugate
  /// gradients. That needs a set-up, on that level only.
  bool hand_over = false;
  /// The coarsest level is solved to this tolerance, in at most this many steps.
  double coarsest_tolerance = 0.1;
  int coarsest_steps = 2000;
};

/// All the parameters of TransportMultigrid.
template <class Cycle = cycle::V<2, 2>>
struct TransportPlan {
  TransportCoarsening coarsening = {};
  relax::Kaczmarz relax = {.omega = 1.2};
  Cycle schedule = {};
  /// On the finest level. For coarser ones, use cycle::Recombined.
  Recombination recombination = {.iterants = 8, .max_modes = 32};
  /// Make the first iteration a pass of full multigrid.
  bool full = false;
};

}  // namespace latmg::dirac
