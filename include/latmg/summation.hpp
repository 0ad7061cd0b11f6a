/// \file
/// Multilevel summation: n-body sums, integral transforms and Fourier transforms.
#pragma once

#include "latmg/summation/fourier.hpp"
#include "latmg/summation/integral_equation.hpp"
#include "latmg/summation/kernels.hpp"
#include "latmg/summation/nbody.hpp"
#include "latmg/summation/oscillatory.hpp"
#include "latmg/summation/smooth_transform.hpp"
#include "latmg/summation/transform.hpp"
