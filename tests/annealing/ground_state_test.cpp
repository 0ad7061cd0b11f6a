#include <algorithm>
#include <cmath>
#include <vector>

#include <latmg/annealing.hpp>

#include "support/catch.hpp"

using namespace latmg;

namespace {

/// The lowest energy by a transfer matrix over the last `width` spins, which no coupling may span
/// more than.
double exact_ground_energy(const annealing::SpinGlass& glass, int width) {
  std::vector<std::vector<annealing::Coupling>> ending_at(glass.size());
  for (const annealing::Coupling& coupling : glass.couplings()) {
    REQUIRE(std::abs(coupling.a - coupling.b) <= width);
    ending_at[std::max(coupling.a, coupling.b)].push_back(coupling);
  }
  std::vector<double> lowest(1U << width);  // bit k is the spin k + 1 places back
  for (Index i = 0; i < glass.size(); ++i) {
    std::vector<double> next(lowest.size(), INFINITY);
    for (unsigned state = 0; state < lowest.size(); ++state) {
      double field = glass.fields().empty() ? 0 : glass.fields()[i];
      for (const auto& [a, b, strength] : ending_at[i]) {
        field += (state >> (std::abs(a - b) - 1) & 1) != 0 ? -strength : strength;
      }
      const unsigned up = state << 1 & (lowest.size() - 1);
      next[up] = std::min(next[up], lowest[state] - field);
      next[up | 1] = std::min(next[up | 1], lowest[state] + field);
    }
    lowest = next;
  }
  return std::ranges::min(lowest);
}

}  // namespace

TEST_CASE("multilevel annealing finds the ground states that a transfer matrix gives") {
  const auto disorder = GENERATE(annealing::Disorder::gaussian, annealing::Disorder::bimodal);
  const Coord<2> size = GENERATE(Coord<2>{3, 2}, Coord<2>{12, 12}, Coord<2>{60, 10});
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    const Mesh<2> cylinder(Lattice<2>(size), {Boundary::neumann, Boundary::periodic});
    const annealing::SpinGlass glass = annealing::edwards_anderson(cylinder, seed, disorder);
    const annealing::Outcome found = annealing::multilevel(glass);
    CAPTURE(size, seed, disorder);
    CHECK_THAT(found.energy,
               test::WithinAbs(exact_ground_energy(glass, static_cast<int>(size[1])), 1e-9));
    CHECK(found.energy == glass.energy(found.spins));
    CHECK(std::ranges::is_sorted(found.history, [](double a, double b) { return a > b + 1e-9; }));
  }
}

TEST_CASE("annealing takes any graph, with fields, loose spins and couplings of any size") {
  const Index n = GENERATE(1, 5, 9, 300);
  const double scale = GENERATE(1e-30, 1.0, 1e50);
  Random random(n, 0);
  std::vector<annealing::Coupling> couplings;
  std::vector<double> fields(n);
  for (Index k = 0; k < 3 * n; ++k) {
    const auto a = static_cast<Index>(random() % n);
    if (const Index b = a + 1 + random() % 9; b < n && a % 7 != 3 && b % 7 != 3) {
      couplings.push_back({a, b, scale * random.normal()});
      fields[a] = scale * random.normal() / 2;
    }
  }
  const annealing::SpinGlass glass(n, couplings, fields);
  const double exact = exact_ground_energy(glass, 9);
  CHECK_THAT(annealing::multilevel(glass).energy, test::WithinRel(exact, 1e-12));
  CHECK_THAT(annealing::simulated(glass).energy, test::WithinRel(exact, n < 10 ? 1e-12 : 0.01));
}

TEST_CASE("two cycles on 64² end lower than twenty times as many plain sweeps") {
  const auto glass = annealing::edwards_anderson(Mesh<2>(Lattice<2>({64, 64})), GENERATE(1, 2, 3));
  const double multilevel = annealing::multilevel(glass, {.cycles = 2, .cycle_index = 1}).energy;
  CHECK(multilevel < annealing::simulated(glass, {.sweeps = 4000}).energy - 30);
  CHECK_THAT(multilevel / 4096, test::WithinAbs(-1.315, 0.04));
}

TEST_CASE("an empty glass has no energy, and an unfit one is refused") {
  CHECK(annealing::multilevel({0, {}}).energy == 0);
  CHECK(annealing::simulated({0, {}}).spins.empty());
  CHECK(annealing::multilevel({100, {}}).spins.size() == 100);
  CHECK_REFUSED("not 1 and 1", annealing::SpinGlass(3, {{1, 1, 1}}));
  CHECK_REFUSED("not 0 and 3", annealing::SpinGlass(3, {{0, 3, 1}}));
  CHECK_REFUSED("not finite", annealing::SpinGlass(3, {{0, 1, NAN}}));
  CHECK_REFUSED("but 1 fields", annealing::SpinGlass(3, {}, {1.0}));
  CHECK_REFUSED("neither", annealing::SpinGlass(1, {}).energy(annealing::Spins(1)));
  CHECK_REFUSED("at least 1", annealing::multilevel({3, {}}, {.sweeps = 0}));
  CHECK_REFUSED("must fall", annealing::simulated({3, {}}, {.hottest = 0}));
}
