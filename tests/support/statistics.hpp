// Means and their errors, for statistical tests.
#pragma once

#include <cmath>
#include <numeric>
#include <vector>

#include "support/catch.hpp"

namespace test {

/// Checks that a series has the expected mean within four standard errors, taken from 50 bins, and
/// that the error is below `sharpness`, so that the check can fail.
inline void check_mean(const std::vector<double>& series, double expected, double sharpness) {
  constexpr int bins = 50;
  const auto width = std::ssize(series) / bins;
  double sum = 0;
  double squares = 0;
  for (int bin = 0; bin < bins; ++bin) {
    const auto first = series.begin() + bin * width;
    const double value = std::accumulate(first, first + width, 0.0) / static_cast<double>(width);
    sum += value;
    squares += value * value;
  }
  const double mean = sum / bins;
  const double error = std::sqrt((squares / bins - mean * mean) / (bins - 1));
  CHECK(error < sharpness);
  CHECK_THAT(mean, WithinAbs(expected, 4 * error));
}

}  // namespace test
