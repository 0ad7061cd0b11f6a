#include <cmath>
#include <numbers>
#include <set>

#include <latmg/gauge.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"

using namespace latmg;

namespace {

void check_cut_torus(const gauge::CutTorus& fixed, GaugeField<U1, 2> links) {
  const Lattice<2>& lattice = links.lattice();
  const Halo a(fixed.phases());
  const int charge = gauge::charge(links);
  CHECK(fixed.report().converged());
  CHECK_THAT(fixed.jump() * static_cast<double>(lattice.extent(0)) / (2 * std::numbers::pi),
             test::WithinAbs(charge, 1e-12));

  const GaugeField<U1, 2> given = links;
  gauge::transform(links, fixed.transformation());
  std::array<double, 3> worst{};
  for (Index site = 0; site < lattice.volume(); ++site) {
    const auto [j, k] = lattice.coord(site);
    const double jump = (k + 1) % lattice.extent(1) == fixed.cut() ? fixed.jump() : 0;
    const auto plaquette =
        given.link(site, 0) * given.link(lattice.neighbour({j, k}, 0, 1), 1) *
        (given.link(site, 1) * given.link(lattice.neighbour({j, k}, 1, 1), 0)).adjoint();
    const std::array<double, 3> errors{
        a({j, k}, 0) - a({j - 1, k}, 0) + a({j, k}, 1) - a({j, k - 1}, 1),
        a({j, k}, 0) + a({j + 1, k}, 1) - (a({j, k + 1}, 0) - jump) - a({j, k}, 1) -
            std::arg(plaquette.trace()),
        std::abs(links.link(site, 0).trace() - std::polar(1.0, a({j, k}, 0))) +
            std::abs(links.link(site, 1).trace() -
                     std::polar(1.0, a({j, k}, 1) + jump * static_cast<double>(j)))};
    for (int i = 0; i < 3; ++i) {
      worst[i] = std::max(worst[i], std::abs(errors[i]));
    }
  }
  CHECK(worst[0] < 1e-9);   // div A = 0, on the cut too
  CHECK(worst[1] < 1e-11);  // curl A is the plaquette's angle, given the constant jump
  CHECK(worst[2] < 1e-10);  // A is the transformed field
  CHECK_THAT(gauge::plaquette(links), test::WithinAbs(gauge::plaquette(given), 1e-12));
}

}  // namespace

TEST_CASE("the cut-torus gauge holds at any charge, is unique, and its cut can be moved") {
  const auto extents = GENERATE(Coord<2>{64, 64}, Coord<2>{45, 22}, Coord<2>{2, 7});
  auto links = gauge::generate<U1>(Lattice<2>(extents), {.beta = GENERATE(1.0, 6.0)});
  gauge::add_flux(links, GENERATE(0, 5, -2));
  CAPTURE(links.lattice(), gauge::charge(links));
  gauge::CutTorus fixed(links, {.cut = 5, .tolerance = 1e-22});
  check_cut_torus(fixed, links);

  auto other = links;
  gauge::transform(other, gauge::random_transformation<U1>(links.lattice(), 4));
  CHECK(test::distance(gauge::CutTorus(other, {.cut = 5, .tolerance = 1e-22}).phases(),
                       fixed.phases()) < 1e-9);

  fixed.shift_cut(2);
  check_cut_torus(fixed, links);
  CHECK(test::distance(gauge::CutTorus(other, {.cut = 2, .tolerance = 1e-22}).phases(),
                       fixed.phases()) < 1e-9);
  CHECK_REFUSED("the cut must be", fixed.shift_cut(-1));
}

TEST_CASE("the linear fix takes the same number of cycles from 32^2 to 1024^2") {
  std::set<Index> for_fixed_reduction;
  std::set<int> for_fixed_theta;
  for (Index n = 32; n <= 1024; n *= 2) {
    const auto links = gauge::generate<U1>(Lattice<2>({n, n}), {.beta = 6});
    const std::vector<double> history =
        gauge::CutTorus(links, {.tolerance = 1e-20}).report().history;
    for_fixed_reduction.insert(
        std::count_if(history.begin(), history.end(), [](double r) { return r > 1e-9; }));
    for_fixed_theta.insert(gauge::CutTorus(links).report().iterations);
  }
  CAPTURE(for_fixed_reduction, for_fixed_theta);
  CHECK(for_fixed_reduction.size() == 1);
  // The divergence to be removed grows as √L, by less than one cycle's worth over this range.
  CHECK(*for_fixed_theta.rbegin() - *for_fixed_theta.begin() <= 1);
}
