// Ranks against threads, and what the ranks send. Each case launches this program again as a
// worker.
#include <cstdio>

#include <latmg/latmg.hpp>
#include <latmg/mpi.hpp>

#include "harness.hpp"

namespace {

using namespace latmg;
using bench::concat;

void print(const Mpi& ranks, const char* key, double value) {
  ranks.max(std::span(&value, 1));
  if (ranks.rank() == 0) {
    std::printf("%s %.17g\n", key, value);
  }
}

/// Prints the figures of a solver that `make(lattice)` returns. One rank uses the Serial
/// communicator.
template <int D, class Make>
void measure(Index side, const Make& make) {
  const Mpi ranks = Mpi::for_lattice(MPI_COMM_WORLD, detail::filled<D>(side));
  const double memory = bench::memory_status("VmRSS");
  const auto run = [&](const auto& lattice) {
    auto [solver, setup] = make(lattice);
    auto x = solver.op().make_vector();
    auto b = x;
    fill_random(b, 1);
    Traffic before;
    Report report;
    const double seconds = bench::typical_seconds(5, [&, &own = solver] {
      set_zero(x);
      before = ranks.traffic();
      report = own.solve(x, b);
    });
    const Traffic after = ranks.traffic();
    print(ranks, "solve", seconds);
    print(ranks, "setup", setup);
    print(ranks, "steps", report.converged() ? report.iterations : -1);
    print(ranks, "levels", solver.levels());
    print(ranks, "rank_bytes", bench::memory_status("VmHWM") - memory);
    print(ranks, "messages",
          static_cast<double>(after.messages - before.messages) / report.iterations);
    print(ranks, "sent_bytes", static_cast<double>(after.bytes - before.bytes) / report.iterations);
    print(ranks, "sums", static_cast<double>(after.sums - before.sums) / report.iterations);
  };
  ranks.size() == 1 ? run(Lattice<D>(detail::filled<D>(side)))
                    : run(Lattice<D, Mpi>(detail::filled<D>(side), ranks));
}

void work(const std::string& problem) {
  if (problem == "Poisson") {
    measure<3>(bench::quick() ? 64 : 256, [](const auto& lattice) {
      const Poisson op(Mesh(lattice, Boundary::dirichlet));
      const detail::Stopwatch watch;
      Multigrid<std::remove_const_t<decltype(op)>, relax::RedBlack, transfer::Linear> solver(op);
      return std::pair(std::move(solver), watch.seconds());
    });
  } else {
    const auto file = bench::gauge_file("su3_8x8x8x8_beta6.milc");
    const auto links =
        file ? io::read_gauge<SU3, 4>(*file) : gauge::generate<SU3>(Lattice<4>({8, 8, 8, 8}));
    measure<4>(bench::quick() ? 8 : 16, [&](const auto& lattice) {
      const dirac::Wilson op(gauge::tile(links, bench::quick() ? 1 : 2, lattice.communicator()),
                             -0.8);
      const detail::Stopwatch watch;
      auto solver = dirac::multigrid(op);
      return std::pair(std::move(solver), watch.seconds());
    });
  }
}

void add_case(const std::string& program, const std::string& problem, int ranks, int threads) {
  bench::add(
      concat("ranks/problem:", problem, "/ranks:", ranks), threads, ranks == 4 ? 1 : 3,
      [=](bench::Counters& counters) {
        const std::string command =
            concat("OMPI_MCA_hwloc_base_binding_policy=none OMP_NUM_THREADS=", threads,
                   " " LATMG_MPIEXEC " ", ranks, " '", program, "' --worker ", problem);
        std::FILE* output = ::popen(command.c_str(), "r");
        std::array<char, 32> key{};
        for (double value = 0;
             output != nullptr && std::fscanf(output, "%31s %lf", key.data(), &value) == 2;) {
          counters[key.data()] = value;
        }
        detail::require(output != nullptr && ::pclose(output) == 0, "this failed: ", command);
        return counters["solve"].value;
      });
}

}  // namespace

int main(int argc, char** argv) {
  if (argc == 3 && argv[1] == std::string("--worker")) {
    int provided = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    work(argv[2]);
    return MPI_Finalize();
  }
  for (const char* problem : {"Poisson", "Wilson"}) {
    add_case(argv[0], problem, 1, 2);
    add_case(argv[0], problem, 2, 1);
    add_case(argv[0], problem, 4, 1);
  }
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
  return 0;
}
