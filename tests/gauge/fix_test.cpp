#include <cmath>

#include <latmg/gauge.hpp>
#include <latmg/io.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/reference.hpp"

using namespace latmg;
using gauge::Condition;
using gauge::FixMethod;

namespace {

template <class G, int D>
GaugeField<G, D> scrambled(GaugeField<G, D> links, std::uint64_t seed = 1) {
  gauge::transform(links, gauge::random_transformation<G>(links.lattice(), seed));
  return links;
}

/// Fixes a copy and checks all that must hold afterwards, and returns the iterations. `slack` is
/// the links' own precision.
template <class G, int D>
int check_fix(const GaugeField<G, D>& given, const gauge::FixOptions& options,
              double slack = 1e-12) {
  CAPTURE(G::name(), given.lattice(), options.condition, options.method);
  auto links = given;
  const auto result = gauge::fix(links, options);
  CHECK(result.report.converged());
  CHECK(gauge::theta(links, options.condition) < 1e-14);
  CHECK_THAT(gauge::plaquette(links), test::WithinAbs(gauge::plaquette(given), slack));
  CHECK_NOTHROW(gauge::check_links(links, slack));
  CHECK(gauge::link_trace(links) > 0.3);

  auto again = given;
  gauge::transform(again, result.transformation);
  CHECK(test::distance(again.view(), links.view()) < 1e-14);
  CHECK(gauge::fix(again,
                   {.condition = options.condition, .method = options.method, .tolerance = 1e-12})
            .report.iterations == 0);
  return result.report.iterations;
}

template <class G, int D>
void check_all_ways(const Coord<D>& even, const Coord<D>& awkward) {
  const gauge::GenerateOptions ensemble{
      .beta = (D == 2   ? 4.0
               : D == 3 ? 2.0
                        : 1.1) *
              (G::colours == 1 ? 1.2 : G::colours * G::colours * 0.62),
      .sweeps = 10};
  for (const Condition condition : {Condition::landau, Condition::coulomb}) {
    const auto links = scrambled(gauge::generate<G>(Lattice<D>(even), ensemble));
    check_fix(links, {condition});
    check_fix(links, {condition, FixMethod::overrelaxation});
    check_fix(scrambled(gauge::generate<G>(Lattice<D>(awkward), ensemble)), {condition});
  }
}

}  // namespace

TEMPLATE_TEST_CASE("Landau and Coulomb gauge are reached for every group and dimension", "", U1,
                   SU2, SU3) {
  check_all_ways<TestType, 2>({24, 36}, {17, 9});
  check_all_ways<TestType, 3>({6, 8, 18}, {5, 11, 3});
  check_all_ways<TestType, 4>({4, 6, 4, 6}, {3, 5, 2, 9});
}

TEST_CASE("theta has its value on a plane wave") {
  GaugeField<U1, 2> links(Lattice<2>({8, 3}));
  for (Index site = 0; site < 24; ++site) {
    const double wave =
        0.5 * std::sin(std::numbers::pi / 4 * static_cast<double>(links.lattice().coord(site)[0]));
    links.set_link(site, 0, U1::from_phase(std::asin(wave)));
    links.set_link(site, 1, U1::from_phase(site % 3 == 0 ? std::asin(0.3) : 0));
  }
  const double spatial = 0.125 * (2 - std::numbers::sqrt2);
  CHECK_THAT(gauge::theta(links, Condition::coulomb), test::WithinAbs(spatial, 1e-15));
  CHECK_THAT(gauge::theta(links), test::WithinAbs(spatial + 0.09 * 2 / 3, 1e-15));
}

TEST_CASE("a transformed vacuum is fixed to unit links") {
  auto phases = scrambled(GaugeField<U1, 2>(Lattice<2>({96, 64})));
  CHECK(gauge::fix(phases).report.converged());
  CHECK_THAT(gauge::link_trace(phases), test::WithinAbs(1, 1e-10));
  auto links = scrambled(GaugeField<SU3, 3>(Lattice<3>({4, 4, 4})));
  CHECK(gauge::fix(links).report.converged());
  CHECK_THAT(gauge::link_trace(links), test::WithinAbs(1, 1e-10));
}

TEST_CASE("in two dimensions the iterations barely grow with the lattice") {
  for (const Index n : {64, 512}) {
    CHECK(check_fix(gauge::generate<U1>(Lattice<2>({n, n}), {.beta = 6}), {}) <= 80);
  }
}

TEST_CASE("the reference fields are fixed", "[files]") {
  for (const test::ReferenceFile& file : test::reference_files("su3_")) {
    const auto links = scrambled(io::read_gauge<SU3, 4>(file.path));
    const double slack = file.path.extension() == ".nersc" ? 1e-12 : 1e-6;
    CHECK(check_fix(links, {}, slack) <= 200);
    check_fix(links, {Condition::coulomb}, slack);
  }
}

TEST_CASE("gauge fixing reports failure, refuses bad input, and does not depend on threads") {
  const auto given =
      scrambled(gauge::generate<SU2>(Lattice<3>({16, 15, 12}), {.beta = 8, .sweeps = 3}));
  const auto after = [&](int threads, const gauge::FixOptions& options, Status expected) {
    const test::Threads scope(threads);
    auto links = given;
    CHECK(gauge::fix(links, options).report.status == expected);
    CHECK_THAT(gauge::plaquette(links), test::WithinAbs(gauge::plaquette(given), 1e-12));
    return links;
  };
  const gauge::FixOptions brief{.max_iterations = 5};
  CHECK(test::distance(after(1, brief, Status::iteration_limit).view(),
                       after(3, brief, Status::iteration_limit).view()) < 1e-4);
  after(2, {.tolerance = 0}, Status::stalled);

  auto links = given;
  CHECK_REFUSED("even sides", gauge::fix(links, {.method = FixMethod::overrelaxation}));
  CHECK_REFUSED("tolerance", gauge::fix(links, {.tolerance = -1}));
  links.view()[3] = 2;
  CHECK_REFUSED("not unitary", gauge::fix(links));
}
