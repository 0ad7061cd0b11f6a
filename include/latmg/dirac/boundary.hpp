/// \file
/// The boundary conditions of fields that gauge links act on.
#pragma once

#include <array>
#include <complex>
#include <cstddef>

namespace latmg::dirac {

/// The factor that a fermion picks up on going once around each axis: ψ(x + Lμ) = phase_μ ψ(x).
template <int D>
using BoundaryPhases = std::array<std::complex<double>, std::size_t{D}>;

/// Periodic along every axis.
template <int D>
BoundaryPhases<D> periodic() {
  BoundaryPhases<D> phases;
  phases.fill(1);
  return phases;
}

/// Periodic in space and antiperiodic in time.
template <int D>
BoundaryPhases<D> antiperiodic_in_time() {
  BoundaryPhases<D> phases = periodic<D>();
  phases.back() = -1;
  return phases;
}

}  // namespace latmg::dirac
