/// \file
/// What a multigrid set-up has learnt, in a form that can be saved.
#pragma once

#include <complex>
#include <optional>
#include <string>

#include "latmg/grid/field.hpp"
#include "latmg/transfer/adaptive.hpp"

namespace latmg::dirac {

/// The test vectors of the finest level, from which all the levels follow in a fraction of the time
/// of a set-up. It does not depend on the processor or on the ranks. See io::write_setup.
template <int D, Communicator Comm = Serial>
struct Setup {
  /// The operator's `name()`.
  std::string fermion;
  /// The mass at which the vectors were found.
  double mass = 0;
  /// What the operator left of them, by which a solver tells whether they belong to its links.
  double residual = 0;
  transfer::Adaptive coarsening;
  /// The vectors one after another as components, on the even sites. None if there is one level.
  std::optional<Field<std::complex<float>, D, Comm>> vectors;
};

/// What Multigrid::refresh did.
struct Refresh {
  /// Whether it found that a full set-up was due, and made one.
  bool full = false;
  /// How much more the operator left of the relaxed test vectors than after the last full set-up.
  double staleness = 1;
  /// The iterations of the last solve for each digit, over those of the first after that set-up.
  double slowdown = 1;
};

}  // namespace latmg::dirac
