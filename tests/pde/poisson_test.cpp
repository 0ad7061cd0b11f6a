#include <cmath>
#include <numbers>
#include <sstream>

#include <latmg/cycle.hpp>
#include <latmg/krylov.hpp>
#include <latmg/pde.hpp>
#include <latmg/relax.hpp>
#include <latmg/transfer.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/ranks.hpp"

using namespace latmg;

template <int D, class Cycle = cycle::V<1, 1>, class Real = double>
using PoissonSolver = Multigrid<Poisson<D, Real>, relax::RedBlack, transfer::Linear, Cycle>;

TEST_CASE("V(1,1) with red-black relaxation gains a factor 0.13 at every size") {
  const auto extents =
      GENERATE(Coord<2>{16, 16}, Coord<2>{64, 64}, Coord<2>{256, 256}, Coord<2>{1024, 1024},
               Coord<2>{96, 48}, Coord<2>{200, 120}, Coord<2>{1000, 750}, Coord<2>{257, 101},
               Coord<2>{127, 127}, Coord<2>{33, 33}, Coord<2>{512, 8});
  const Lattice<2> lattice(extents);
  CAPTURE(lattice);
  CHECK(test::cycle_factor(PoissonSolver<2>(Poisson(lattice))) <= 0.13);
}

TEST_CASE("without over-relaxation it has the textbook's factor where the meshes nest") {
  const Index n = GENERATE(32, 128, 512);
  const Poisson op(Lattice<2>({n, n}));
  CHECK_THAT(test::cycle_factor(PoissonSolver<2>(op, {.omega = 1})), test::WithinAbs(0.105, 0.02));
}

namespace {

/// Solves for a plane wave, whose eigenvalue is known.
template <int D, class Real = double>
void check_plane_wave(const Coord<D>& extents, double mass, double tolerance) {
  const Lattice<D> lattice(extents);
  CAPTURE(lattice, mass);
  Field<Real, D> f(lattice);
  Field<Real, D> u(lattice);
  Field<double, D> exact(lattice);
  for_each_site(lattice, [&](Index site, const Coord<D>& x) {
    double phase = 0.3;
    double eigenvalue = mass * mass;
    for (int mu = 0; mu < D; ++mu) {
      const double k = 2 * std::numbers::pi * (mu + 1) / static_cast<double>(extents[mu]);
      phase += k * static_cast<double>(x[mu]);
      eigenvalue += 2 - 2 * std::cos(k);
    }
    f[site] = static_cast<Real>(std::sin(phase));
    exact[site] = std::sin(phase) / eigenvalue;
    u[site] = 1;
  });
  PoissonSolver<D, cycle::V<1, 1>, Real> solver{Poisson<D, Real>(lattice, mass)};
  const Report report = solver.solve(u, f, {.tolerance = tolerance});
  CHECK(report.converged());
  CHECK(report.iterations <= 28);
  CHECK(test::distance(u, exact) < 100 * tolerance);
}

}  // namespace

TEST_CASE("Poisson multigrid finds exact solutions in one to four dimensions") {
  const double mass = GENERATE(0.0, 0.2);
  check_plane_wave<1>({301}, mass, 1e-11);
  check_plane_wave<2>({96, 50}, mass, 1e-11);
  check_plane_wave<2>({5, 3}, mass, 1e-11);
  check_plane_wave<2, float>({64, 48}, mass, 1e-4);
  check_plane_wave<3>({24, 17, 30}, mass, 1e-11);
  check_plane_wave<4>({8, 12, 9, 16}, mass, 1e-11);
}

TEST_CASE("stronger schedules converge faster, and rescue constant interpolation") {
  const Poisson op(Lattice<2>({128, 128}));
  CHECK_THAT(test::cycle_factor(PoissonSolver<2, cycle::W<1, 1>>(op, {.omega = 1})),
             test::WithinAbs(0.074, 0.006));
  CHECK(test::cycle_factor(PoissonSolver<2, cycle::K<1, 1>>(op, {.omega = 1})) < 0.09);
  CHECK(test::cycle_factor(Multigrid<Poisson<2>, relax::GaussSeidel, transfer::Linear>(op)) < 0.2);
  CHECK(test::cycle_factor(
            Multigrid<Poisson<2>, relax::RedBlack, transfer::Constant, cycle::W<1, 1>>(op)) < 0.3);
}

TEST_CASE("the solution does not depend on the number of threads") {
  const Poisson op(Lattice<2>({301, 200}), 0.01);
  const auto after_two_cycles = [&](int count) {
    const test::Threads threads(count);
    auto u = op.make_vector();
    CHECK(PoissonSolver<2>(op).solve(u, test::noise(op), {.max_iterations = 2}).iterations == 2);
    return u;
  };
  CHECK(test::distance(after_two_cycles(3), after_two_cycles(1)) < 1e-13);
}

TEST_CASE("a report holds the true residual, and the solver can be used again") {
  const Poisson op(Lattice<2>({60, 44}), 0.1);
  PoissonSolver<2> solver(op);
  for (const int seed : {1, 2}) {
    const auto f = test::noise(op, seed);
    auto u = op.make_vector();
    const Report report = solver.solve(u, f, {.max_iterations = 3});
    CHECK(report.status == Status::iteration_limit);
    CHECK_THAT(report.residual, test::WithinRel(test::distance(test::image(op, u), f), 1e-9));
    CHECK(solver.solve(u, f, {.tolerance = 0}).status == Status::stalled);
  }
  std::ostringstream text;
  text << solver;
  CHECK(text.str() ==
        "level 0: 60x44 sites\nlevel 1: 30x22 sites\nlevel 2: 15x11 sites\nlevel 3: 8x6 sites, "
        "solved directly\n");
}

TEST_CASE("a singular problem gets the solution of mean zero, or is reported") {
  const Poisson op(Lattice<2>({40, 56}));
  auto f = test::noise(op);
  auto u = test::noise(op, 2);
  const double excess = std::abs(mean(f)) * std::sqrt(40 * 56) / norm(f);
  const Report report = PoissonSolver<2>(op).solve(u, f);
  CHECK(report.status == Status::inconsistent);
  auto unfinished = op.make_vector();
  CHECK(PoissonSolver<2>(op).solve(unfinished, f, {.max_iterations = 1}).status ==
        Status::iteration_limit);
  CHECK_THAT(report.residual, test::WithinRel(excess, 1e-9));
  remove_mean(f);
  CHECK(test::distance(test::image(op, u), f) < 1e-10);
  CHECK(std::abs(mean(u)) < 1e-14);
  CHECK(PoissonSolver<2>(op).solve(u, f).converged());
}

TEST_CASE("Poisson multigrid refuses fields that do not fit") {
  const Poisson op(Lattice<2>({16, 8}));
  PoissonSolver<2> solver(op);
  auto u = op.make_vector();
  Field<double, 2> turned(Lattice<2>({8, 16}));
  Field<double, 2> doubled(op.lattice(), 2);
  CHECK_REFUSED("right-hand side is on a 8x16", solver.solve(u, turned));
  CHECK_REFUSED("2 components", solver.cycle(doubled, u));
  CHECK_REFUSED("in place", op.apply(u, u));
  CHECK_REFUSED("mass", Poisson(op.lattice(), std::nan("")));
}

TEST_CASE("relaxation is not stalled while its residual falls back from an early rise") {
  const Poisson op(Mesh(Lattice<2>({63, 63}), Boundary::dirichlet));
  const auto b = sample(op.mesh(), [](const Point<2>&) { return 1; });
  auto u = op.make_vector();
  const Report report = relax::solve(op, u, b, {.tolerance = 1e-3}, relax::RedBlack{});
  CHECK(report.history.at(100) > 1);
  CHECK(report.converged());
}

TEST_CASE("a right-hand side whose residuals would underflow is refused") {
  const Poisson<2, float> op(Lattice<2>({256, 256}), 0.1);
  auto b = test::noise(op);
  scale(b, 1e-14);
  auto u = op.make_vector();
  CHECK_REFUSED("too small", krylov::cg(op, u, b));
}

TEST_CASE("CG on several ranks gives the serial solution") {
  const Coord<2> extents{21, 26};
  const std::array boundaries{Boundary::neumann, Boundary::periodic};
  const Poisson serial(Mesh(Lattice<2>(extents), boundaries), 0.2);
  auto u = serial.make_vector();
  test::ThreadRanks::run({2, 3}, [&](const test::ThreadRanks& ranks) {
    const Poisson op(Mesh(Lattice<2, test::ThreadRanks>(extents, ranks), boundaries), 0.2);
    auto part = op.make_vector();
    relax::RedBlack{}.prepare(op).relax(op, part, test::noise(op), 2);
    if (krylov::cg(op, part, test::noise(op)).converged()) {
      test::collect(u, part);
    }
  });
  CHECK(test::distance(test::image(serial, u), test::noise(serial)) < 1e-10);
}
