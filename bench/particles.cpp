// The minimum of a loaded crystal, and the autocorrelation of a harmonic one.
#include <latmg/mc/statistics.hpp>
#include <latmg/particles.hpp>

#include "harness.hpp"
#include "support/crystals.hpp"

namespace {

using namespace latmg;
using bench::concat;
using bench::Counters;

/// Ends a minimisation from its progress report.
struct OutOfTime {};

/// The time that a method needs, or a lower bound if that is over `limit`. Relaxation is then
/// extrapolated at the rate of the last half of its run, since that rate only falls.
template <int D>
void time_method(Counters& counters, const std::string& name, double atoms, double vacancies,
                 particles::Method method, double limit) {
  constexpr double tolerance = 1e-9;
  auto crystal = test::loaded_crystal<D>(atoms, vacancies);
  std::vector<double> residuals;
  const detail::Stopwatch watch;
  const auto follow = [&](int /*iteration*/, double residual) {
    residuals.push_back(residual);
    if (watch.seconds() > limit && residuals.size() > 1) {
      throw OutOfTime{};
    }
  };
  try {
    const Report report = particles::minimise(crystal, {tolerance, 1'000'000, follow},
                                              {.method = method, .check_stability = false});
    counters[name] = report.converged() ? report.seconds : NAN;
    counters[name + "_steps"] = report.iterations;
    counters[name + "_factor"] = report.convergence_factor();
  } catch (const OutOfTime&) {
    const double halves = std::log(tolerance / residuals.back()) /
                          std::log(residuals.back() / residuals[residuals.size() / 2 - 1]);
    const bool slowing = method == particles::Method::relaxation;
    counters[name] = watch.seconds() * (1 + (slowing ? std::max(halves, 0.0) / 2 : 0));
  }
}

template <int D>
double minimum_case(Counters& counters, double atoms, double vacancies) {
  using enum particles::Method;
  time_method<D>(counters, "multigrid", atoms, vacancies, multigrid, INFINITY);
  const double seconds = counters["multigrid"];
  auto crystal = test::loaded_crystal<D>(atoms, vacancies);
  counters["checked"] = particles::minimise(crystal, {1e-9}).seconds;
  const bool small = atoms < 2e4;
  if (small || vacancies == 0) {
    time_method<D>(counters, "relaxation", atoms, vacancies, relaxation, 12 * seconds);
    time_method<D>(counters, "cg", atoms, vacancies, conjugate_gradients,
                   small ? INFINITY : 5 * seconds);
  }
  if (small) {
    time_method<D>(counters, "unigrid", atoms, vacancies, unigrid, INFINITY);
  }
  return seconds;
}

double sampling_case(Counters& counters, double atoms, bool collective) {
  test::HarmonicCrystal crystal(atoms);
  particles::MonteCarlo sampler(crystal.system, {0.02, 1, collective});
  std::vector<double> series(collective ? 1000
                                        : static_cast<std::size_t>(std::max(atoms, 1000.0) * 8));
  const double seconds = bench::seconds_for([&] {
    std::ranges::generate(series, [&] { return sampler.cycle(), crystal.longest_mode(); });
  });
  const mc::Estimate estimate = mc::analyse(series);
  counters["tau"] = estimate.tau_int;
  counters["tau_error"] = estimate.tau_error;
  return seconds / static_cast<double>(series.size());
}

[[maybe_unused]] const bool registered_particles = [] {
  const int threads = bench::thread_counts().back();
  for (const Index atoms :
       bench::quick() ? std::vector<Index>{1000} : std::vector<Index>{1000, 10'000, 100'000}) {
    for (const double vacancies : {0.0, 0.02}) {
      const std::string keys = concat("/atoms:", atoms, "/vacancies:", vacancies);
      bench::add("crystal/dimensions:2" + keys, threads, 1,
                 [=](Counters& c) { return minimum_case<2>(c, atoms, vacancies); });
      bench::add("crystal/dimensions:3" + keys, threads, 1,
                 [=](Counters& c) { return minimum_case<3>(c, atoms, vacancies); });
    }
  }
  for (Index atoms = 64; atoms <= (bench::quick() ? 256 : 4096); atoms *= 4) {
    for (const bool collective : {false, true}) {
      bench::add(concat("crystal_mc/atoms:", atoms, "/collective:", collective), 1, 1,
                 [=](Counters& c) { return sampling_case(c, atoms, collective); });
    }
  }
  return true;
}();

}  // namespace
