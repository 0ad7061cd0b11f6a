/// \file
/// Partial differential equations.
#pragma once

#include "latmg/pde/across_time.hpp"
#include "latmg/pde/boundary_data.hpp"
#include "latmg/pde/convection.hpp"
#include "latmg/pde/diffusion.hpp"
#include "latmg/pde/heat.hpp"
#include "latmg/pde/helmholtz.hpp"
#include "latmg/pde/inverse_source.hpp"
#include "latmg/pde/mode_analysis.hpp"
#include "latmg/pde/poisson.hpp"
#include "latmg/pde/refinement.hpp"
#include "latmg/pde/schrodinger.hpp"
#include "latmg/pde/semilinear.hpp"
#include "latmg/pde/small_features.hpp"
#include "latmg/pde/systems.hpp"
#include "latmg/pde/wave_ray.hpp"
