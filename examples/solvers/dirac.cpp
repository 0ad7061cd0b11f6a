// latmg-dirac: solves the Dirac equation on a gauge field from a file, or on a generated one.
#include <optional>
#include <string>

#include <latmg/latmg.hpp>

#include "ensemble.hpp"

namespace {

using namespace latmg;

struct Request {
  std::string gauge;
  cli::Ensemble ensemble;
  int tile = 1;
  std::string fermion = "staggered";
  double mass = 0.01;
  double csw = 0;
  std::string method = "mg";
  std::string source = "point";
  double tolerance = 1e-10;
  std::optional<int> max_iterations;
  std::string out;
  std::uint64_t seed = 1;
};

template <dirac::DiracSolver Solver>
void solve(Solver solver, double setup_seconds, const Request& request,
           const std::optional<typename Solver::Operator::Vector>& source, cli::Results& results) {
  const SolveOptions options{request.tolerance, request.max_iterations,
                             [](int i, double r) { cli::show_progress("iteration", i, r); }};
  // For a point source, a column for each colour of the source.
  constexpr int colours = Solver::Operator::components;
  const int columns = source ? 1 : colours;
  typename Solver::Operator::Vector psi(solver.op().lattice(), colours * columns);
  dirac::Correlator pion;
  if (source) {
    pion.report = solver.solve(psi, *source, options);
  } else {
    pion = dirac::pion_correlator(solver, options, [&](int column, auto solution) {
      for (Index i = 0; i < solution.size(); ++i) {
        psi[i * columns + column] = solution[i];
      }
    });
  }
  results.add(pion.report);
  results.add("setup_seconds", setup_seconds);
  results.add("solve_seconds", pion.report.seconds);
  if (!source) {
    results.add("correlator", pion.values);
  }
  if (!request.out.empty()) {
    io::write_field(request.out, psi, std::vector<Index>(columns > 1 ? 2 : 0, colours));
  }
}

template <GaugeGroup G, int D>
cli::Results run(const Request& request, cli::GaugeSource& field) {
  const GaugeField<G, D> links = field.links<G, D>(request.seed, request.tile);
  const dirac::Staggered op(links, request.mass);

  std::optional<Field<std::complex<double>, D>> source;
  if (request.source == "random") {
    fill_random(source.emplace(op.make_vector()), request.seed);
  } else if (request.source != "point") {
    source = io::read_field<std::complex<double>, D>(request.source);
    op.check(*source, ("the source " + request.source).c_str());
  }

  cli::Results results;
  results.add("size",
              std::vector<Index>(op.lattice().extents().begin(), op.lattice().extents().end()));
  results.add("plaquette", op.plaquette());
  results.add("method", request.method);
  const cli::Timer setup;
  const auto solve_with = [&](auto solver) {
    solve(std::move(solver), setup.seconds(), request, source, results);
  };
  if (request.method == "mg") {
    solve_with(dirac::multigrid(op));
  } else if (request.method == "cg") {
    solve_with(dirac::EvenOddCg(op));
  } else if (request.method == "bicgstab") {
    solve_with(dirac::EvenOddBiCgStab(op));
  } else {
    solve_with(dirac::Kaczmarz(op));
  }
  return results;
}

cli::Results run(const Request& request) {
  cli::require(request.csw == 0, "--csw applies only to Wilson fermions");
  cli::GaugeSource field(request.gauge, request.ensemble);
  return io::with_gauge_type(
      field.colours(), field.size().size(), [&]<class G, int D>() -> cli::Results {
        if constexpr (D == 3) {
          throw InvalidArgument("the field must have 2 or 4 dimensions, not 3");
        } else {
          return run<G, D>(request, field);
        }
      });
}

}  // namespace

int main(int argc, char** argv) {
  Request request;
  cli::Program program("latmg-dirac", "Solves the lattice Dirac equation D psi = source.");
  cli::Flags flags = program.flags("latmg-dirac --size 256x256 --beta 6 --mass 0.001");
  flags.text("--gauge", request.gauge, "Gauge file; without it a field is generated");
  flags.text("--size", request.ensemble.size,
             "Size to generate (default 64x64, or 4x4x4x8 for su2 and su3), or of a file that does "
             "not state it");
  request.ensemble.add_flags(flags);
  flags.number("--tile", request.tile, "Repeat the field this many times along each axis");
  flags.choice("--fermion", request.fermion, {"staggered"}, "Discretisation");
  flags.number("--mass", request.mass, "Bare fermion mass");
  flags.number("--csw", request.csw, "Clover coefficient");
  flags.choice("--method", request.method, {"mg", "cg", "bicgstab", "kaczmarz"}, "Solver");
  flags.text("--source", request.source, "point, random or a .npy file");
  flags.number("--tol", request.tolerance, "Relative residual to reach");
  flags.number("--max-iterations", request.max_iterations, "Give up after this many iterations");
  flags.output("--out", request.out, "Write the solution to this .npy file");
  return program.run(argc, argv, [&] {
    for (const char* flag : {"--beta", "--sweeps"}) {
      cli::require(request.gauge.empty() || !flags.given(flag),
                   std::string(flag) + " is for generating a field, and cannot go with --gauge");
    }
    request.seed = program.seed();
    return run(request);
  });
}
