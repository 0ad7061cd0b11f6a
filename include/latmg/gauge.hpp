/// \file
/// Gauge fields.
#pragma once

#include "latmg/gauge/field.hpp"
#include "latmg/gauge/flux.hpp"
#include "latmg/gauge/group.hpp"
#include "latmg/gauge/heat_bath.hpp"
#include "latmg/gauge/observables.hpp"
#include "latmg/gauge/transform.hpp"
