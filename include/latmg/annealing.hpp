/// \file
/// Ground states of Ising spin glasses.
#pragma once

#include "latmg/annealing/ground_state.hpp"
#include "latmg/annealing/spin_glass.hpp"
