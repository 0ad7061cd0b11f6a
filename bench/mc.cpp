// Autocorrelation times, and the time that an independent sample takes.
#include <numbers>

#include <latmg/mc.hpp>

#include "harness.hpp"

namespace {

using namespace latmg;
using bench::concat;
using bench::Counters;

const double critical = std::log(1 + std::numbers::sqrt2) / 2;

/// Runs until the series is `least_cycles` and 400 τ_int long or the time is up, and returns the
/// seconds that a cycle takes without its measurement. `warm_up(state)` equilibrates.
template <class Make, class WarmUp>
void add_chain(const std::string& name, const std::string& observable, double budget,
               const Make& make, const WarmUp& warm_up, std::size_t least_cycles = 8000) {
  bench::add(name, bench::thread_counts().back(), 1, [=](Counters& counters) {
    auto sampler = make();
    auto state = sampler.model().make_state();
    warm_up(state);
    const std::vector<std::string> names = sampler.model().observables();
    const auto column = std::find(names.begin(), names.end(), observable) - names.begin();
    std::vector<double> series;
    double seconds = 0;
    const detail::Stopwatch watch;
    for (std::size_t goal = least_cycles;
         series.size() < goal && watch.seconds() < (bench::quick() ? 0.3 : budget);) {
      seconds += bench::seconds_for([&] { sampler.cycle(state); });
      series.push_back(sampler.model().measure(state)[column]);
      if (series.size() == goal) {
        goal = std::max(goal, static_cast<std::size_t>(400 * mc::analyse(series).tau_int));
      }
    }
    const mc::Estimate estimate = mc::analyse(series);
    counters["tau"] = estimate.tau_int;
    counters["tau_error"] = estimate.tau_error;
    counters["too_short"] = estimate.too_short ? 1 : 0;
    counters["mean"] = estimate.mean;
    counters["error"] = estimate.error;
    return seconds / static_cast<double>(series.size());
  });
}

template <class Make>
auto warmed_by(const Make& make, int cycles) {
  return [=](auto& state) {
    auto sampler = make();
    sampler.stream().seed = 99;
    for (int i = 0; i < cycles; ++i) {
      sampler.cycle(state);
    }
  };
}

std::string title(const char* model, const char* algorithm, Index side) {
  return concat("tau/model:", model, "/algorithm:", algorithm, "/side:", side);
}

mc::Gaussian<2> massless(Index side) {
  return mc::Gaussian(Poisson(Mesh(Lattice<2>({side - 1, side - 1}), Boundary::dirichlet)));
}

template <class Coarsening, class Cycle>
using GaussianCycle = mc::Multigrid<mc::Gaussian<2>, relax::HeatBath, Coarsening, Cycle>;

void add_gaussian(Index n) {
  const auto linear = [=] { return GaussianCycle<transfer::Linear, cycle::V<>>(massless(n), 1); };
  const auto add = [&](const char* algorithm, double budget, const auto& make) {
    add_chain(title("Gaussian", algorithm, n), "susceptibility", budget, make,
              warmed_by(linear, 5));
  };
  add("linear V", 8, linear);
  add("constant W", 15,
      [=] { return GaussianCycle<transfer::Constant, cycle::W<>>(massless(n), 1); });
  add("constant, γ = 3", n == 1024 ? 25 : 6, [=] {
    return GaussianCycle<transfer::Constant, cycle::W<>>(massless(n), 1, {}, {},
                                                         {.cycle_index = 3});
  });
  if (n <= 256) {
    add("constant V", 8,
        [=] { return GaussianCycle<transfer::Constant, cycle::V<>>(massless(n), 1); });
    add("heat bath", n == 256 ? 100 : 20,
        [=] { return mc::Local<mc::Gaussian<2>>(massless(n), 1); });
  }
}

/// Each cycle is one run. The susceptibility's own variance is twice its square.
void add_volume_factor(Index n, int cycle_index) {
  bench::add(
      concat("volume/index:", cycle_index, "/side:", n), bench::thread_counts().back(), 1,
      [=](Counters& counters) {
        const mc::Gaussian<2> model = massless(n);
        auto phi = model.make_state();
        static_cast<void>(Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear>(model.op())
                              .solve(phi, model.weights(), {.tolerance = 1e-8}));
        const double exact = mean(phi);
        set_zero(phi);
        warmed_by([=] { return GaussianCycle<transfer::Linear, cycle::V<>>(model, 1); }, 5)(phi);
        // Stopping at 3 × 3 sites saves the overhead of a great many visits to a single one.
        GaussianCycle<transfer::Linear, cycle::V<>> sampler(model, 2, {}, {.coarsest_size = 9},
                                                            {.cycle_index = cycle_index});
        const detail::Stopwatch watch;
        double squares = 0;
        int runs = 0;
        const double budget =
            cycle_index == 1 ? 3 : std::max(8.0, 1e-4 * static_cast<double>(n * n));
        for (; runs < 1000 && (runs < 2 || watch.seconds() < (bench::quick() ? 0.3 : budget));
             ++runs) {
          squares += std::pow(sampler.cycle_measuring_susceptibility(phi) / exact - 1, 2) / 2;
        }
        counters["runs"] = runs;
        counters["cost"] = sampler.site_updates() / runs * squares / runs;
        return watch.seconds();
      });
}

void add_xy(Index n) {
  using M = mc::XY<2>;
  const M model(Lattice<2>({n, n}), 1.5);
  const auto multigrid = [=] { return mc::Multigrid<M>(model, 1); };
  const auto add = [&](const char* algorithm, double budget, const auto& make) {
    add_chain(title("XY", algorithm, n), "susceptibility", budget, make, warmed_by(multigrid, 40));
  };
  add("constant W", 10, multigrid);
  add("heat bath", n == 256 ? 40 : 8, [=] { return mc::Local<M>(model, 1); });
  add("overrelaxation", 8,
      [=] { return mc::Local<M, relax::Overrelaxation>(model, 1, {static_cast<int>(n / 8)}); });
  add("Wolff", 5, [=] { return mc::Wolff(model, 1); });
}

void add_truncation_bias() {
  using M = mc::XY<2>;
  const M model(Lattice<2>({32, 32}), 1.5);
  const auto add = [&](const std::string& accuracy, const auto& make) {
    bench::add("bias/accuracy:" + accuracy, 1, 1, [=](Counters& counters) {
      mc::Chain chain(make());
      const double seconds =
          bench::seconds_for([&] { chain.advance(bench::quick() ? 500 : 10'000); });
      counters["mean"] = chain.series.estimate("energy", 100).mean;
      counters["error"] = chain.series.estimate("energy", 100).error;
      counters["tau"] = chain.series.estimate("susceptibility", 100).tau_int;
      return seconds;
    });
  };
  add("exact", [=] { return mc::Multigrid<M>(model, 1); });
  for (const double accuracy : {1.0, 0.1, 0.01, 0.001, 0.0001}) {
    add(concat(accuracy), [=] {
      return mc::Multigrid<M, relax::HeatBath, mc::Truncated, cycle::V<>>(model, 1, {}, {accuracy});
    });
  }
}

void add_ising(Index n) {
  using M = mc::Ising<2>;
  const M model(Lattice<2>({n, n}), critical);
  const auto clusters = [=] { return mc::SwendsenWang(model, 1); };
  const auto add = [&](const char* algorithm, const auto& make) {
    add_chain(title("Ising", algorithm, n), "susceptibility", 6, make, warmed_by(clusters, 200),
              100'000);
  };
  add("Metropolis", [=] { return mc::Local<M, relax::Metropolis>(model, 1); });
  add("Swendsen-Wang", clusters);
  add("Wolff", [=] { return mc::Wolff(model, 1); });
  add("blocking W", [=] { return mc::Multigrid<M, relax::Metropolis, mc::Blocking>(model, 1); });
}

/// Close to the critical line.
void add_phi4(Index n) {
  using M = mc::Phi4<2>;
  const M model(Lattice<2>({n, n}), -0.40, 0.0625);
  const auto multigrid = [=] { return mc::Multigrid<M, relax::Metropolis>(model, 1); };
  add_chain(title("φ⁴", "constant W", n), "susceptibility", 6, multigrid,
            warmed_by(multigrid, 1000));
  add_chain(
      title("φ⁴", "Metropolis", n), "susceptibility", 6,
      [=] { return mc::Local<M, relax::Metropolis>(model, 1); }, warmed_by(multigrid, 1000));
}

void add_charge() {
  const mc::CompactU1 model(Lattice<2>({64, 64}), 20);
  const auto multigrid = [=] { return mc::Multigrid<mc::CompactU1>(model, 1); };
  add_chain(title("U(1)", "constant W", 64), "charge", 6, multigrid, warmed_by(multigrid, 50));
  add_chain(
      title("U(1)", "heat bath", 64), "charge", 6,
      [=] { return mc::Local<mc::CompactU1>(model, 1); }, warmed_by(multigrid, 50));
}

void add_table_two(Index n, bool three_spin) {
  bench::add(concat("table/side:", n, "/coarsening:", three_spin ? "three" : "two"), 1, 1,
             [=](Counters& counters) {
               mc::Multigrid<mc::Ising<2>, relax::Metropolis, mc::TripletBlocking> sampler(
                   {Lattice<2>({n, n}), critical}, 1, {}, {three_spin});
               auto spins = sampler.model().make_state();
               std::vector<double> means;
               std::vector<double> products;
               const detail::Stopwatch watch;
               for (int i = -50; i < (bench::quick() ? 100 : three_spin ? 1500 : 1000); ++i) {
                 sampler.cycle(spins);
                 if (i >= 0) {
                   const std::vector<double> runs = sampler.coarse_susceptibilities(
                       spins, 2, three_spin ? 10 * static_cast<int>(n) : 50);
                   means.push_back((runs[0] + runs[1]) / 2);
                   products.push_back(runs[0] * runs[1]);
                 }
               }
               const mc::Estimate variance =
                   mc::analyse({means, products},
                               [](const std::vector<double>& m) { return m[1] - m[0] * m[0]; });
               counters["chi"] = mc::analyse(means).mean;
               counters["sigma"] = std::sqrt(std::abs(variance.mean));
               counters["sigma_error"] = variance.error / (2 * counters["sigma"]);
               return watch.seconds();
             });
}

template <class Relax, class M>
void add_rate(const std::string& sweep, const M& model, const Relax& relax = {}) {
  for (const int threads : bench::thread_counts()) {
    bench::add("rate/sweep:" + sweep, threads, 1, [=](Counters& counters) {
      mc::Local<M, Relax> sampler(model, 1, relax);
      auto state = model.make_state();
      const double seconds = bench::typical_seconds(19, [&] { sampler.cycle(state); });
      counters["rate"] = sampler.site_updates() / 20 / seconds;
      return seconds;
    });
  }
}

[[maybe_unused]] const bool registered = [] {
  const Index scale = bench::quick() ? 4 : 1;
  for (Index n = 16; n <= 1024 / scale; n *= 2) {
    add_gaussian(n);
    if (n >= 32) {
      add_volume_factor(n, 6);
      add_volume_factor(n, 1);
    }
  }
  for (Index n = 16; n <= 256 / scale; n *= 4) {
    add_xy(n);
  }
  for (Index n = 16; n <= 64; n *= 2) {
    add_ising(n);
    add_phi4(n / 2);
  }
  add_truncation_bias();
  add_charge();
  for (const Index n : {16, 32}) {
    add_table_two(n, false);
    add_table_two(n, true);
  }
  const Lattice<2> lattice({256, 256});
  add_rate<relax::HeatBath>("Gaussian heat bath", massless(256));
  add_rate<relax::Overrelaxation>("Gaussian overrelaxation", massless(256), {16});
  add_rate<relax::Metropolis>("φ⁴ Metropolis", mc::Phi4(lattice, -0.4, 0.0625));
  add_rate<relax::HeatBath>("XY heat bath", mc::XY(lattice, 1.5));
  add_rate<relax::Metropolis>("XY Metropolis", mc::XY(lattice, 1.5));
  add_rate<relax::Overrelaxation>("XY overrelaxation", mc::XY(lattice, 1.5), {16});
  add_rate<relax::Metropolis>("Ising Metropolis", mc::Ising(lattice, critical));
  add_rate<relax::HeatBath>("Ising heat bath", mc::Ising(lattice, critical));
  add_rate<relax::HeatBath>("U(1) heat bath, two links a site", mc::CompactU1(lattice, 6));
  return true;
}();

}  // namespace
