/// \file
/// Counter-based random numbers: a draw is a function of the seed, the site and the step, so it
/// does not depend on which thread or rank makes it.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>

namespace latmg {
namespace detail {

inline constexpr std::array<std::uint32_t, 2> philox_multipliers{0xD2511F53, 0xCD9E8D57};
inline constexpr std::array<std::uint32_t, 2> philox_increments{0x9E3779B9, 0xBB67AE85};

/// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11).
constexpr std::array<std::uint32_t, 4> philox(std::array<std::uint32_t, 4> counter,
                                              std::array<std::uint32_t, 2> key) {
#pragma GCC unroll 10
  for (int round = 0; round < 10; ++round) {
    const std::uint64_t a = std::uint64_t{philox_multipliers[0]} * counter[0];
    const std::uint64_t b = std::uint64_t{philox_multipliers[1]} * counter[2];
    counter = {
        static_cast<std::uint32_t>(b >> 32) ^ counter[1] ^ key[0], static_cast<std::uint32_t>(b),
        static_cast<std::uint32_t>(a >> 32) ^ counter[3] ^ key[1], static_cast<std::uint32_t>(a)};
    key = {key[0] + philox_increments[0], key[1] + philox_increments[1]};
  }
  return counter;
}

/// The library's own uses of a seed, each with its own range of steps, so that a field and a
/// source made from the same seed are independent. Range 0 is the user's.
enum class Purpose : std::uint8_t {
  noise = 1,
  test_vectors,
  spectrum,
  gauge_start,
  gauge_sweep,
  gauge_charge,
  gauge_transformation,
  chain,
  couplings
};

constexpr std::uint64_t step_for(Purpose purpose, std::uint64_t step = 0) {
  return std::uint64_t{static_cast<std::uint8_t>(purpose)} << 56 | step;
}

}  // namespace detail

/// The random numbers of one site at one step. Making one costs nothing. Sites below 2⁴⁰ have
/// separate streams of 2²⁶ words each; steps from 2⁵⁶ up are the library's. It is a
/// UniformRandomBitGenerator.
class Random {
 public:
  using result_type = std::uint32_t;

  constexpr Random(std::uint64_t seed, std::uint64_t site, std::uint64_t step = 0)
      : counter_{low(site), high(site), low(step), high(step)}, key_{low(seed), high(seed)} {}

  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }

  /// The next 32 bits.
  constexpr result_type operator()() {
    if (used_ == 4) {
      block_ = detail::philox(counter_, key_);
      counter_[1] += 1U << 8;
      counter_[0] +=
          counter_[1] >> 8 == 0 ? 1 : 0;  // a very long stream runs on into the next site's
      used_ = 0;
    }
    return block_[used_++];
  }

  /// Uniform on the open interval (0, 1), with 52 random bits.
  constexpr double uniform() {
    const std::uint64_t upper = (*this)();
    const std::uint64_t bits = (upper << 32 | (*this)()) >> 12;
    return (static_cast<double>(bits) + 0.5) * 0x1p-52;
  }

  /// Uniform on (−π, π).
  constexpr double angle() { return std::numbers::pi * (2 * uniform() - 1); }

  /// Normal with mean 0 and variance 1.
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(angle());
  }

  /// An angle in [−π, π] with density ∝ exp(κ cos θ), for κ ≥ 0.
  double von_mises(double kappa) { return 2 * std::atan(von_mises_tangent(kappa)); }

  /// tan(θ/2) for such an angle, which takes no trigonometry. The method is rejection from a
  /// wrapped Cauchy distribution.
  double von_mises_tangent(double kappa) {
    kappa = kappa > 1e-14 ? kappa : 1e-14;
    // In terms of t = tan(θ/2) and κ(r − 1), which keep their precision at large and small κ.
    const double excess = (1 + 1 / (std::sqrt(1 + 4 * kappa * kappa) + 2 * kappa)) / 2;
    const double width = std::sqrt(excess / (excess + 2 * kappa));
    const auto coarse_uniform = [this] { return ((*this)() + 0.5) * 0x1p-32; };
    for (;;) {
      const double y = 2 * coarse_uniform() - 1;
      const double x = coarse_uniform();
      const double u = x * x + y * y;  // within the disc, uniform and independent of y/x
      const double t = width * y / x;
      const double c = excess + 2 * kappa * t * t / (1 + t * t);
      if (u < 1 && (!(u >= c * (2 - c)) || std::log(c / u) + 1 >= c)) {
        return t;
      }
    }
  }

 private:
  static constexpr std::uint32_t low(std::uint64_t x) { return static_cast<std::uint32_t>(x); }
  static constexpr std::uint32_t high(std::uint64_t x) { return low(x >> 32); }

  std::array<std::uint32_t, 4> counter_;
  std::array<std::uint32_t, 2> key_;
  std::array<std::uint32_t, 4> block_{};
  int used_ = 4;
};

namespace detail {

/// Scatters the bits of a number: the output function of SplitMix64 (Steele, Lea and Flood).
constexpr std::uint64_t scramble(std::uint64_t z) {
  z = (z + 1) * 0x9E3779B97F4A7C15;
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
  z = (z ^ z >> 27) * 0x94D049BB133111EB;
  return z ^ z >> 31;
}

/// Element i of a cheap noise in the unit square, for vectors that only need to be generic.
constexpr std::array<double, 2> rough_noise(std::uint64_t key, std::uint64_t i) {
  const std::uint64_t bits = scramble(scramble(key) + i);
  return {static_cast<std::int32_t>(bits) * 0x1p-31,
          static_cast<std::int32_t>(bits >> 32) * 0x1p-31};
}

}  // namespace detail

}  // namespace latmg
