// Multilevel against plain annealing on 64², in the same time.
#include <latmg/annealing.hpp>

#include "harness.hpp"

namespace {

using namespace latmg;
using bench::concat;
using bench::Counters;

annealing::SpinGlass glass_of(std::uint64_t seed, annealing::Disorder disorder) {
  return annealing::edwards_anderson(Mesh<2>(Lattice<2>({64, 64})), seed, disorder);
}

/// The best range of temperatures for so many sweeps, on other instances.
annealing::SimulatedOptions tuned(Index sweeps, annealing::Disorder disorder) {
  annealing::SimulatedOptions best;
  double lowest = 0;
  for (const double hottest : {0.5, 0.7, 0.9, 1.2}) {
    for (const double coldest : {0.03, 0.08, 0.15, 0.25}) {
      const annealing::SimulatedOptions options{sweeps, hottest, coldest};
      double sum = 0;
      for (std::uint64_t seed = 100; seed < 103; ++seed) {
        sum += annealing::simulated(glass_of(seed, disorder), options).energy;
      }
      best = sum < lowest ? options : best;
      lowest = std::min(lowest, sum);
    }
  }
  return best;
}

double glass_case(Counters& counters, int cycles, annealing::Disorder disorder) {
  const int instances = bench::quick() ? 3 : 20;
  std::vector<double> energies;
  double seconds = 0;
  for (int seed = 0; seed < instances; ++seed) {
    const annealing::Outcome found = annealing::multilevel(glass_of(seed, disorder), {cycles});
    energies.push_back(found.energy);
    seconds += found.seconds / instances;
    counters["multilevel"] += found.energy / 4096 / instances;
  }
  const double sweep =
      bench::typical_seconds(
          3,
          [&] {
            benchmark::DoNotOptimize(annealing::simulated(glass_of(0, disorder), {4000}).energy);
          }) /
      4000;
  annealing::SimulatedOptions options = tuned(std::lround(seconds / sweep), disorder);
  counters["sweeps"] = static_cast<double>(options.sweeps);
  for (const std::string name : {"plain", "longer"}) {
    for (int seed = 0; seed < instances; ++seed) {
      const annealing::Outcome found = annealing::simulated(glass_of(seed, disorder), options);
      counters[name] += found.energy / 4096 / instances;
      counters[name + "_seconds"] += found.seconds / instances;
      counters[name + "_wins"] += energies[seed] < found.energy ? 1 : 0;
    }
    options.sweeps *= 10;
  }
  counters["instances"] = instances;
  return seconds;
}

[[maybe_unused]] const bool registered_annealing = [] {
  for (const auto disorder : {annealing::Disorder::gaussian, annealing::Disorder::bimodal}) {
    for (const int cycles : bench::quick() ? std::vector{2} : std::vector{1, 8}) {
      bench::add(
          concat("glass/couplings:", disorder == annealing::Disorder::gaussian ? "Gaussian" : "±1",
                 "/cycles:", cycles),
          1, 1, [=](Counters& c) { return glass_case(c, cycles, disorder); });
    }
  }
  return true;
}();

}  // namespace
