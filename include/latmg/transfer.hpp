/// \file
/// The transfer policies.
#pragma once

#include "latmg/transfer/adaptive.hpp"
#include "latmg/transfer/galerkin.hpp"
#include "latmg/transfer/geometric.hpp"
#include "latmg/transfer/operator_dependent.hpp"
#include "latmg/transfer/semicoarsening.hpp"
