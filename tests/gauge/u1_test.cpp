#include <cmath>
#include <numbers>
#include <vector>

#include <latmg/gauge.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/statistics.hpp"

using namespace latmg;

namespace {

struct ExactU1 {
  double plaquette;
  double charge_squared;
};

/// The partition function of 2D U(1) on a torus is Σ_n f(n)^V, with f(ν) = ∫ e^{β cos θ + iνθ} dθ
/// over (−π, π); a θ-term shifts ν by θ/2π.
ExactU1 exact_u1(double beta, Index volume) {
  constexpr int points = 4000;
  const auto v = static_cast<double>(volume);
  double z = 0;
  ExactU1 sums{0, 0};
  for (int n = -30; n <= 30; ++n) {
    double f = 0;
    double by_beta = 0;
    double first = 0;
    double second = 0;
    double scale = 0;
    for (int i = 0; i < points; ++i) {
      const double theta = std::numbers::pi * ((2.0 * i + 1) / points - 1);
      const double weight = std::exp(beta * std::cos(theta));
      scale += weight;
      f += weight * std::cos(n * theta);
      by_beta += weight * std::cos(n * theta) * std::cos(theta);
      first -= weight * std::sin(n * theta) * theta;
      second -= weight * std::cos(n * theta) * theta * theta;
    }
    const double common = std::pow(f / scale, v - 2) / (scale * scale);
    z += common * f * f;
    sums.plaquette += common * f * by_beta;
    sums.charge_squared -= common * v * (f * second + (v - 1) * first * first);
  }
  return {sums.plaquette / z, sums.charge_squared / z / (4 * std::numbers::pi * std::numbers::pi)};
}

template <class Next>
void check_ensemble(const Lattice<2>& lattice, double beta, int samples, const Next& next) {
  CAPTURE(lattice, beta);
  std::vector<double> plaquettes;
  std::vector<double> charges;
  for (int i = 0; i < samples; ++i) {
    const GaugeField<U1, 2> links = next(i);
    plaquettes.push_back(gauge::plaquette(links));
    charges.push_back(std::pow(gauge::charge(links), 2));
  }
  const ExactU1 exact = exact_u1(beta, lattice.volume());
  test::check_mean(plaquettes, exact.plaquette, 0.004 * (1 - exact.plaquette));
  test::check_mean(charges, exact.charge_squared, 0.03 * exact.charge_squared);
}

}  // namespace

TEST_CASE("the U(1) heat bath gives the exact plaquette and spread of charge") {
  const auto [extents, beta] =
      GENERATE(std::pair{Coord<2>{12, 16}, 6.0}, std::pair{Coord<2>{5, 6}, 1.5});
  GaugeField<U1, 2> links{Lattice<2>(extents)};
  gauge::HeatBath bath{.beta = beta};
  for (int i = 0; i < 100; ++i) {
    bath.sweep(links);
  }
  check_ensemble(links.lattice(), beta, beta > 2 ? 5000 : 20'000, [&](int) {
    bath.sweep(links);
    return links;
  });
}

TEST_CASE("generated U(1) fields are exact draws") {
  const auto [extents, beta] =
      GENERATE(std::pair{Coord<2>{16, 12}, 6.0}, std::pair{Coord<2>{2, 3}, 1.0});
  const gauge::GenerateOptions options{.beta = beta};
  const Lattice<2> lattice(extents);
  check_ensemble(lattice, beta, beta > 2 ? 4000 : 60'000, [&](int i) {
    return gauge::generate<U1>(lattice,
                               {.beta = options.beta, .seed = static_cast<std::uint64_t>(i)});
  });
}

TEST_CASE("without the flux move the charge freezes at weak coupling") {
  const auto charges_seen = [](bool resample) {
    GaugeField<U1, 2> links(Lattice<2>({32, 32}));
    gauge::HeatBath bath{.beta = 20, .resample_charge = resample};
    int changes = 0;
    for (int i = 0; i < 100; ++i) {
      const int before = gauge::charge(links);
      bath.sweep(links);
      changes += gauge::charge(links) != before ? 1 : 0;
    }
    return changes;
  };
  CHECK(charges_seen(false) == 0);
  CHECK(charges_seen(true) > 50);
}

TEST_CASE("a generated field is the same on any number of threads") {
  const auto made_on = [](int count) {
    const test::Threads threads(count);
    return gauge::generate<U1>(Lattice<2>({96, 80}), {.beta = 4, .seed = 9, .sweeps = 2});
  };
  CHECK(test::distance(made_on(1).view(), made_on(3).view()) == 0);
  CHECK_REFUSED("beta", gauge::generate<U1>(Lattice<2>({4, 4}), {.beta = -1}));
}
