/// \file
/// Partial differential equations.
#pragma once

#include "latmg/pde/poisson.hpp"
