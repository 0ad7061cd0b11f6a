#include <cmath>

#if __has_include(<Random123/philox.h>)
#include <Random123/philox.h>
#endif

#include <latmg/core/random.hpp>

#include "support/catch.hpp"

using namespace latmg;

TEST_CASE("Philox gives the published answer") {
  const std::array<std::uint32_t, 4> expected{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1};
  CHECK(detail::philox({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344},
                       {0xa4093822, 0x299f31d0}) == expected);
}

#if __has_include(<Random123/philox.h>)
TEST_CASE("a stream is Random123's Philox of the site, the step and the seed") {
  for (std::uint32_t site = 0; site < 50; ++site) {
    Random random(0x500000007, site, 0x200000000 + site);
    for (std::uint32_t block = 0; block < 3; ++block) {
      for (const std::uint32_t word : r123::Philox4x32()({{site, block << 8, site, 2}}, {{7, 5}})) {
        REQUIRE(random() == word);
      }
    }
  }
}
#endif

TEST_CASE("normal numbers have the right moments") {
  constexpr int n = 400'000;
  std::array<double, 5> moments{};
  for (int site = 0; site < n; ++site) {
    const double x = Random(1, site).normal();
    for (int k = 1; k <= 4; ++k) {
      moments[k] += std::pow(x, k) / n;
    }
  }
  CHECK_THAT(moments[1], test::WithinAbs(0, 4 * std::sqrt(1.0 / n)));
  CHECK_THAT(moments[2], test::WithinAbs(1, 4 * std::sqrt(2.0 / n)));
  CHECK_THAT(moments[4], test::WithinAbs(3, 4 * std::sqrt(96.0 / n)));
}

TEST_CASE("von Mises angles have the moments that quadrature gives") {
  const double kappa = GENERATE(0.0, 1e-9, 0.3, 2.0, 12.0, 1e4);
  CAPTURE(kappa);
  constexpr int n = 200'000;
  constexpr int points = 20'000;
  const auto observable = [](double theta) { return 1 - std::cos(theta) + std::sin(theta) / 1e3; };
  std::array<double, 3> exact{};
  for (int i = 0; i < points; ++i) {
    const double theta = 2 * std::numbers::pi * i / points;
    for (int k = 0; k < 3; ++k) {
      exact[k] += std::exp(kappa * (std::cos(theta) - 1)) * std::pow(observable(theta), k);
    }
  }
  const double expected = exact[1] / exact[0];
  const double error = std::sqrt((exact[2] / exact[0] - expected * expected) / n);
  Random random(2, 0);
  double sum = 0;
  for (int i = 0; i < n; ++i) {
    sum += observable(random.von_mises(kappa));
  }
  CHECK_THAT(sum / n, test::WithinAbs(expected, 4 * error));
}
