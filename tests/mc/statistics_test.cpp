#include <cmath>

#include <latmg/mc/statistics.hpp>

#include "support/chains.hpp"

using namespace latmg;

namespace {

/// Unit variance, and τ_int = (1 + ρ)/2(1 − ρ).
std::vector<double> autoregressive(double rho, Index n, std::uint64_t seed) {
  std::vector<double> x(n);
  RandomStream{seed}.fill_normal(x);
  for (Index i = 1; i < n; ++i) {
    x[i] = rho * x[i - 1] + std::sqrt(1 - rho * rho) * x[i];
  }
  return x;
}

}  // namespace

TEST_CASE("the Gamma method finds the autocorrelation time and the error of an AR(1) series") {
  const double rho = GENERATE(0.0, 0.6, 0.95, 0.998);
  const double tau = (1 + rho) / (2 * (1 - rho));
  const auto n = static_cast<Index>(4000 * tau);
  constexpr int runs = 40;
  double taus = 0;
  double pulls = 0;
  for (int run = 0; run < runs; ++run) {
    const mc::Estimate estimate = mc::analyse(autoregressive(rho, n, run));
    CHECK(!estimate.too_short);
    CHECK_THAT(estimate.tau_int, test::WithinAbs(tau, 4 * estimate.tau_error));
    taus += estimate.tau_int / runs;
    pulls += std::pow(estimate.mean / estimate.error, 2) / runs;
  }
  CHECK_THAT(taus, test::WithinRel(tau, 0.05));
  CHECK_THAT(pulls, test::WithinAbs(1, 0.7));
}

TEST_CASE("a derived quantity has its linearised error") {
  const std::vector<double> x = autoregressive(0.5, 200'000, 1);
  std::vector<double> shifted = x;
  std::vector<double> squares = x;
  for (std::size_t i = 0; i < x.size(); ++i) {
    shifted[i] += 10;
    squares[i] = shifted[i] * shifted[i];
  }
  // x² has variance 2 and ρ = ¼, however large the mean that the two series share.
  const mc::Estimate variance = mc::analyse(
      {shifted, squares}, [](const std::vector<double>& m) { return m[1] - m[0] * m[0]; });
  test::check_estimate(variance, {1, 0.01});
  CHECK_THAT(variance.error, test::WithinRel(std::sqrt(2 * 2 * (5.0 / 6) / 200'000), 0.03));
}

TEST_CASE("short, constant and bad series are flagged") {
  CHECK(mc::analyse(autoregressive(0.99, 1000, 1)).too_short);
  CHECK(mc::analyse(std::vector{1.5}).too_short);
  const mc::Estimate frozen = mc::analyse(std::vector(1000, 0.1));
  CHECK((frozen.too_short && frozen.mean == 0.1 && frozen.error == 0));
  CHECK_REFUSED("no measurements", mc::analyse(std::vector<double>{}));
  CHECK_REFUSED("NaN", mc::analyse(std::vector{1.0, std::nan("")}));
}

TEST_CASE("vectorised random numbers are the scalar ones") {
  constexpr Index n = 2077;
  std::array values{std::vector<double>(n), std::vector<double>(n), std::vector<double>(n)};
  const RandomStream start{0x123456789, 7};
  RandomStream(start).fill_uniform(values[0]);
  RandomStream(start).fill_exponential(values[1]);
  RandomStream(start).fill_normal(values[2]);
  std::array<double, 3> worst{};
  for (Index i = 0; i < n; ++i) {
    Random random(start.seed, i / 2, RandomStream(start).next_step());
    const std::array u{random.uniform(), random.uniform()};
    const std::complex<double> normal =
        std::polar(std::sqrt(-2 * std::log(u[0])), std::numbers::pi * (2 * u[1] - 1));
    const std::array expected{u[i % 2], -std::log(u[i % 2]),
                              i % 2 == 0 ? normal.real() : normal.imag()};
    for (int k = 0; k < 3; ++k) {
      worst[k] = std::max(worst[k], std::abs(values[k][i] - expected[k]));
    }
  }
  CHECK(worst[0] == 0);
  CHECK(worst[1] < 1e-14);
  CHECK(worst[2] < 1e-14);
}
