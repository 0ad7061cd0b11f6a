/// \file
/// File formats.
#pragma once

#include "latmg/io/array.hpp"
#include "latmg/io/checkpoint.hpp"
#include "latmg/io/field.hpp"
#include "latmg/io/gauge.hpp"
#include "latmg/io/gauge_info.hpp"
#include "latmg/io/matrix_market.hpp"
#include "latmg/io/setup.hpp"
#include "latmg/io/text.hpp"
