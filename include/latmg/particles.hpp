/// \file
/// Particles and lattice energies: minima, Monte Carlo and elasticity.
#pragma once

#include "latmg/particles/body.hpp"
#include "latmg/particles/elasticity.hpp"
#include "latmg/particles/lattice_energy.hpp"
#include "latmg/particles/minimise.hpp"
#include "latmg/particles/monte_carlo.hpp"
#include "latmg/particles/potentials.hpp"
#include "latmg/particles/strategy.hpp"
#include "latmg/particles/system.hpp"
