// latmg-poisson: solves the diffusion equation in one to four dimensions.
#include <map>
#include <optional>
#include <sstream>
#include <string>

#include <latmg/latmg.hpp>

#include "program.hpp"
#include "ranks.hpp"

namespace {

using namespace latmg;
using cli::Ranks;

struct Request {
  std::string size;
  std::string rhs;
  std::string coefficient;
  std::string mask;
  double mass = 0;
  std::string boundary = "periodic";
  std::string method = "mg";
  std::string cycle = "V";
  double tolerance = 1e-10;
  std::optional<int> max_iterations;
  std::string out;
  std::uint64_t seed = 1;
};

template <int D>
std::array<Boundary, D> parse_boundaries(const std::string& list) {
  const std::map<std::string, Boundary> known{{"periodic", Boundary::periodic},
                                              {"dirichlet", Boundary::dirichlet},
                                              {"neumann", Boundary::neumann}};
  std::vector<Boundary> given;
  std::istringstream words(list);
  for (std::string word; std::getline(words, word, ',');) {
    cli::require(known.contains(word),
                 "--boundary: '" + word + "' is not periodic, dirichlet or neumann");
    given.push_back(known.at(word));
  }
  cli::require(given.size() == 1 || given.size() == D,
               "--boundary needs one kind, or one for each axis");
  std::array<Boundary, D> boundaries{};
  for (int axis = 0; axis < D; ++axis) {
    boundaries[axis] = given[axis % given.size()];
  }
  return boundaries;
}

/// `accelerate` puts GCR around the cycle, which a rough coefficient needs.
template <class Relax, class Coarsening, class A>
cli::Results solve(const A& op, typename A::Vector f, const Request& request,
                   const cli::Timer& setup, bool accelerate) {
  if (request.rhs.empty() && op.singular()) {
    remove_mean(f);
  }
  const SolveOptions options{request.tolerance, request.max_iterations,
                             [](int i, double r) { cli::show_progress("iteration", i, r); }};
  std::optional<Multigrid<A, Relax, Coarsening>> mg;
  if (request.method == "mg") {
    mg.emplace(op, Relax{}, Coarsening{}, cycle::V<>{.cycle_index = request.cycle == "W" ? 2 : 1});
  }
  const double setup_seconds = setup.seconds();

  auto u = op.make_vector();
  const Report report = request.method == "cg" ? krylov::cg(op, u, f, options)
                        : request.method == "relax"
                            ? relax::solve(op, u, f, options, relax::RedBlack{.omega = 1})
                        : request.cycle == "FMG" ? mg->fmg(u, f, {.then = options})
                        : accelerate             ? krylov::gcr(op, u, f, options, *mg)
                                                 : mg->solve(u, f, options);
  if (!request.out.empty()) {
    io::write_field(request.out, u);
  }
  cli::Results results;
  results.add("size",
              std::vector<Index>(op.lattice().extents().begin(), op.lattice().extents().end()));
  results.add(report);
  results.add("convergence_factor", report.convergence_factor());
  results.add("work_units", report.work_units);
  results.add("setup_seconds", setup_seconds);
  results.add("solve_seconds", report.seconds);
  return results;
}

template <int D>
cli::Results run(const Request& request, const std::vector<Index>& size) {
  const Ranks ranks = cli::ranks_for(size);
  const Mesh<D, Ranks> mesh(io::make_lattice<D>(size, ranks),
                            parse_boundaries<D>(request.boundary));
  const auto read_or_ones = [&](const std::string& path) {
    return path.empty() ? sample(mesh, [](const Point<D>&) { return 1.0; })
                        : io::read_field<double, D>(path, ranks);
  };
  Field<double, D, Ranks> f = read_or_ones(request.rhs);
  if (request.rhs.empty()) {
    fill_random(f, request.seed);
  }
  if (request.coefficient.empty() && request.mask.empty()) {
    const cli::Timer setup;
    return solve<relax::RedBlack, transfer::Linear>(Poisson(mesh, request.mass), std::move(f),
                                                    request, setup, false);
  }
  const Field<double, D, Ranks> coefficient = read_or_ones(request.coefficient);
  const Field<double, D, Ranks> mask = read_or_ones(request.mask);
  std::transform(f.begin(), f.end(), mask.begin(), f.begin(),
                 [](double value, double inside) { return inside != 0 ? value : 0; });
  const cli::Timer setup;
  return solve<relax::NearBoundary<>, transfer::Galerkin>(
      Diffusion(mesh, coefficient, request.mass, mask.view()), std::move(f), request, setup, true);
}

cli::Results run(const Request& request) {
  std::vector<Index> size =
      request.size.empty() ? std::vector<Index>{} : io::parse_size(request.size);
  for (const std::string& path : {request.rhs, request.coefficient, request.mask}) {
    if (!path.empty()) {
      const std::vector<Index> shape = io::read_shape(path);
      cli::require(!shape.empty(), path + " holds a single number, not an array");
      size = size.empty() ? shape : size;
      cli::require(shape == size, path + " has the shape " + io::format_size(shape) + ", not " +
                                      io::format_size(size));
    }
  }
  size = size.empty() ? std::vector<Index>{256, 256} : size;
  cli::require(size.size() <= 4, "the problem must have 1 to 4 dimensions");
  constexpr std::array by_dimension{&run<1>, &run<2>, &run<3>, &run<4>};
  return by_dimension[size.size() - 1](request, size);
}

}  // namespace

int main(int argc, char** argv) {
  Request request;
  cli::Program program("latmg-poisson",
                       "Solves -div(a grad u) + m^2 u = f on a lattice of spacing 1.");
  cli::Flags flags =
      program.flags("latmg-poisson --size 128x128x128 --boundary dirichlet --cycle FMG");
  flags.text("--size", request.size, "Size of a random right-hand side (default 256x256)");
  flags.text("--rhs", request.rhs, "The right-hand side f, a .npy file");
  flags.text("--coefficient", request.coefficient, "The coefficient a on each site, a .npy file");
  flags.text("--mask", request.mask, "A .npy file; where it is zero, u is held at zero");
  flags.number("--mass", request.mass, "The mass m");
  flags.text("--boundary", request.boundary,
             "periodic, dirichlet or neumann, or one for each axis with commas");
  flags.choice("--method", request.method, {"mg", "cg", "relax"}, "Solver");
  flags.choice("--cycle", request.cycle, {"V", "W", "FMG"},
               "Cycle; FMG goes on with V cycles up to --tol");
  flags.number("--tol", request.tolerance, "Relative residual to reach");
  flags.number("--max-iterations", request.max_iterations, "Give up after this many iterations");
  flags.output("--out", request.out, "Write the solution to this .npy file");
  return program.run(argc, argv, [&] {
    request.seed = program.seed();
    return run(request);
  });
}
