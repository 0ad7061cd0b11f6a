#include <cmath>
#include <numbers>

#include <latmg/gauge.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/links.hpp"
#include "support/statistics.hpp"

using namespace latmg;

namespace {

/// The mean of ½ tr U under exp(β ½ tr U): the plaquette of 2D SU(2) on a large lattice.
double exact_su2(double beta) {
  double weights = 0;
  double sum = 0;
  for (int i = 0; i < 1000; ++i) {
    const double theta = std::numbers::pi * (i + 0.5) / 1000;
    const double weight = std::pow(std::sin(theta), 2) * std::exp(beta * std::cos(theta));
    weights += weight;
    sum += weight * std::cos(theta);
  }
  return sum / weights;
}

}  // namespace

TEST_CASE("2D SU(2) has its exact plaquette and area law") {
  const double beta = GENERATE(0.7, 4.0);
  CAPTURE(beta);
  auto links = gauge::generate<SU2>(Lattice<2>({16, 15}), {.beta = beta});
  gauge::HeatBath bath{.beta = beta, .seed = 2, .reflections = 1};
  std::vector<double> plaquettes;
  std::vector<double> loops;
  for (int i = 0; i < 4000; ++i) {
    bath.sweep(links);
    plaquettes.push_back(gauge::plaquette(links));
    loops.push_back(gauge::wilson_loop(links, 2, 3));
  }
  test::check_mean(plaquettes, exact_su2(beta), 8e-4);
  test::check_mean(loops, std::pow(exact_su2(beta), 6), 1e-3);
}

TEST_CASE("SU(3) at beta = 6 on 8^4 has the plaquette 0.594") {
  auto links = gauge::generate<SU3>(Lattice<4>({8, 8, 8, 8}), {.beta = 6, .sweeps = 30});
  gauge::HeatBath bath{.beta = 6, .seed = 2};
  double sum = 0;
  for (int i = 0; i < 100; ++i) {
    bath.sweep(links);
    sum += gauge::plaquette(links) / 100;
  }
  // One field scatters by 0.002, so this is four standard errors; a coupling 0.3% off fails.
  CHECK_THAT(sum, test::WithinAbs(0.5942, 0.0012));
  CHECK_NOTHROW(gauge::check_links(links, 1e-14));
}

TEMPLATE_TEST_CASE("overrelaxation moves the links and keeps the action", "", U1, SU2, SU3) {
  auto links = test::random_links<TestType>(Lattice<3>({4, 3, 6}), 0.6);
  const auto before = links;
  gauge::overrelax(links);
  CHECK_THAT(gauge::plaquette(links), test::WithinAbs(gauge::plaquette(before), 1e-13));
  CHECK(test::distance(links.view(), before.view()) > 0.1);
}

TEMPLATE_TEST_CASE("loops are gauge invariant", "", U1, SU3) {
  auto links = test::random_links<TestType>(Lattice<2>({5, 4}), 0.5);
  const auto before = links;
  gauge::transform(links, gauge::random_transformation<TestType>(links.lattice(), 1));
  CHECK_THAT(gauge::wilson_loop(links, 1, 1), test::WithinAbs(gauge::plaquette(before), 1e-14));
  CHECK_THAT(gauge::wilson_loop(links, 3, 2),
             test::WithinAbs(gauge::wilson_loop(before, 2, 3, 1, 0), 1e-14));
  CHECK(std::abs(gauge::polyakov_loop(links) - gauge::polyakov_loop(before)) < 1e-14);
  CHECK_REFUSED("fit the lattice", gauge::wilson_loop(links, 6, 1));
  CHECK_REFUSED("no axis 2", gauge::polyakov_loop(links, 2));
}

TEST_CASE("loops in simple U(1) fields have their exact values") {
  GaugeField<U1, 2> links(Lattice<2>({6, 8}));
  for (Index site = 0; site < 48; ++site) {
    links.set_link(site, 1, U1::from_phase(0.1));
  }
  CHECK(std::abs(gauge::polyakov_loop(links) - std::polar(1.0, 0.8)) < 1e-14);
  CHECK(gauge::polyakov_loop(links, 0) == 1.0);
  gauge::add_flux(links, 1);
  CHECK_THAT(gauge::wilson_loop(links, 2, 5),
             test::WithinAbs(std::cos(2 * std::numbers::pi * 10 / 48), 1e-14));
}
