/// \file
/// The parameters of recombining iterants (Brandt §3.8, §3.9).
#pragma once

namespace latmg {

/// After each cycle the solution becomes the combination of the last few that has the smallest
/// residual. With ν + 1 of them that removes ν modes which the cycle misses.
struct Recombination {
  /// 1 leaves the cycle as it is.
  int iterants = 4;
  /// Almost-zero modes to isolate once and for all, and to remove after every cycle from then on.
  int stored_modes = 0;
  /// On the finest level: more are stored whenever the iteration stalls, up to this number.
  int max_modes = 0;
  /// The cycles that isolating each of them takes.
  int isolating_cycles = 8;
};

}  // namespace latmg
