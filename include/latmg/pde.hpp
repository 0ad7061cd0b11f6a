/// \file
/// Partial differential equations.
#pragma once

#include "latmg/pde/boundary_data.hpp"
#include "latmg/pde/diffusion.hpp"
#include "latmg/pde/mode_analysis.hpp"
#include "latmg/pde/poisson.hpp"
#include "latmg/pde/refinement.hpp"
#include "latmg/pde/semilinear.hpp"
#include "latmg/pde/systems.hpp"
