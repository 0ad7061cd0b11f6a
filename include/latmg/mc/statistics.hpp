/// \file
/// Errors and autocorrelation times by the Γ method.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <numeric>
#include <span>
#include <vector>

#include "latmg/core/error.hpp"
#include "latmg/core/random.hpp"
#include "latmg/core/types.hpp"
#include "latmg/grid/communicator.hpp"

namespace latmg {
namespace mc {

/// What a series says about its mean.
struct Estimate {
  double mean = 0;
  double error = 0;
  /// ½ + Σ ρ(t), so independent samples give ½.
  double tau_int = 0.5;
  double tau_error = 0;
  /// The last lag in that sum.
  Index window = 0;
  /// The series is shorter than 100 τ_int, or never changes. The error and τ_int are then likely to
  /// be too small.
  bool too_short = true;
};

}  // namespace mc

namespace detail {

/// Analyses deviations from the mean. A window of many lags is summed on bins, which keeps the cost
/// linear in the length.
inline mc::Estimate gamma_method(std::span<const double> deviations) {
  constexpr double safety =
      1.5;  // the ratio of the slowest decay time to τ_int that is allowed for
  constexpr Index most_lags = 128;
  constexpr Index bin = 8;
  const auto n = static_cast<double>(deviations.size());
  const auto covariance = [&](Index lag) {
    return std::inner_product(deviations.begin() + lag, deviations.end(), deviations.begin(), 0.0) /
           (n - static_cast<double>(lag));
  };
  mc::Estimate result;
  const double variance = covariance(0);
  if (variance == 0) {
    return result;
  }
  bool settled = false;
  while (!settled && result.window < std::min(most_lags, std::ssize(deviations) / 2)) {
    result.tau_int += covariance(++result.window) / variance;
    const auto window = static_cast<double>(result.window);
    const double decay =
        result.tau_int > 0.5
            ? safety / std::log((2 * result.tau_int + 1) / (2 * result.tau_int - 1))
            : 0;
    settled = decay == 0 || std::exp(-window / decay) < decay / std::sqrt(window * n);
  }
  if (!settled && result.window == most_lags) {
    std::vector<double> bins(deviations.size() / bin);
    for (Index i = 0; i < std::ssize(bins) * bin; ++i) {
      bins[i / bin] += deviations[i] / bin;
    }
    const mc::Estimate binned = gamma_method(bins);
    result.window = binned.window * bin;
    result.tau_int = binned.error * binned.error * n / (2 * variance);
  } else {
    // Undoes the bias from using the series' own mean. Anticorrelation is believed only so far.
    result.tau_int =
        std::max(result.tau_int, 0.1) * (1 + static_cast<double>(2 * result.window + 1) / n);
  }
  result.error = std::sqrt(2 * result.tau_int * variance / n);
  result.tau_error = 2 * result.tau_int * std::sqrt((static_cast<double>(result.window) + 0.5) / n);
  result.too_short = n < 100 * std::max(result.tau_int, 0.5);
  return result;
}

}  // namespace detail

namespace mc {

/// Estimates f(means) from several series of the same run, by linearising f about their means.
/// \throws InvalidArgument unless they are equally long, not empty, and finite.
template <std::invocable<const std::vector<double>&> F>
Estimate analyse(const std::vector<std::span<const double>>& series, const F& f) {
  detail::require(!series.empty() && !series[0].empty(), "there are no measurements to analyse");
  const auto n = static_cast<double>(series[0].size());
  std::vector<double> means;
  for (const std::span<const double> one : series) {
    detail::require(one.size() == series[0].size(), "the series differ in length");
    means.push_back(one[0] +
                    std::accumulate(one.begin(), one.end(), 0.0, [&](double sum, double x) {
                      return sum + (x - one[0]);
                    }) / n);
    detail::require(std::isfinite(means.back()), "a series holds a NaN or an infinity");
  }
  std::vector<double> deviations(series[0].size());
  for (std::size_t k = 0; k < series.size(); ++k) {
    double squares = 0;
    for (const double x : series[k]) {
      squares += (x - means[k]) * (x - means[k]);
    }
    std::vector<double> above = means;
    std::vector<double> below = means;
    // A step well inside the error: correlated series may be able to move only together.
    const double step =
        std::max(1e-3 * std::sqrt(squares) / n, squares > 0 ? 1e-10 * std::abs(means[k]) : 0);
    above[k] += step;
    below[k] -= step;
    const double slope = above[k] > below[k] ? (f(above) - f(below)) / (above[k] - below[k]) : 0;
    detail::require(std::isfinite(slope), "the derived quantity is not finite near the means");
    for (std::size_t i = 0; i < deviations.size(); ++i) {
      deviations[i] += slope * (series[k][i] - means[k]);
    }
  }
  Estimate result = detail::gamma_method(deviations);
  result.mean = f(means);
  return result;
}

/// Estimates the mean of one series.
inline Estimate analyse(std::span<const double> series) {
  return analyse({series}, [](const std::vector<double>& means) { return means[0]; });
}

/// A seed for each rank's own chain. Rank 0 keeps the one given.
template <Communicator Comm>
std::uint64_t chain_seed(std::uint64_t seed, const Comm& ranks) {
  return ranks.rank() == 0 ? seed : detail::scramble(detail::scramble(seed) + ranks.rank());
}

/// Joins the estimates from independent chains of equal length, one on each rank.
template <Communicator Comm>
Estimate merge(const Estimate& own, const Comm& ranks) {
  std::array<double, 4> sums{own.mean, own.error * own.error, own.tau_int,
                             own.tau_error * own.tau_error};
  std::array<double, 2> most{static_cast<double>(own.window), own.too_short ? 1.0 : 0.0};
  ranks.sum(std::span<double>(sums));
  ranks.max(std::span<double>(most));
  const double n = ranks.size();
  return ranks.size() == 1 ? own
                           : Estimate{sums[0] / n,
                                      std::sqrt(sums[1]) / n,
                                      sums[2] / n,
                                      std::sqrt(sums[3]) / n,
                                      static_cast<Index>(most[0]),
                                      most[1] > 0};
}

}  // namespace mc
}  // namespace latmg
