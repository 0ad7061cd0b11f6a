/// \file
/// Algebraic multigrid on sparse matrices.
#pragma once

#include "latmg/algebraic/aggregation.hpp"
#include "latmg/algebraic/classical.hpp"
#include "latmg/algebraic/operator.hpp"
#include "latmg/algebraic/solver.hpp"
