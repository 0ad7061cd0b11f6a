#include <latmg/latmg.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/manufactured.hpp"

using namespace latmg;

namespace {

/// Checks Brandt's (3.14), ‖u − Uʰ‖ ≤ C ‖Uʰ − U‖ with C = 0.5, after one pass.
template <class Solver, int D>
void check_one_pass(Solver solver, const Field<double, D>& b, const Field<double, D>& exact) {
  CAPTURE(b.lattice());
  auto u = solver.op().make_vector();
  const Report pass = solver.fmg(u, b);
  CHECK(pass.converged());
  CHECK(pass.iterations == 1);
  CHECK(pass.work_units < 10);
  CHECK(pass.work_units > 3);
  auto discrete = u;
  CHECK(solver.solve(discrete, b, {.tolerance = 1e-11}).converged());
  CHECK(test::distance(u, discrete) <= 0.5 * test::distance(discrete, exact));
}

Mesh<2> square(Index n) { return Mesh<2>::unit_cube(Lattice<2>({n, n}), Boundary::dirichlet); }

template <class A>
using FasSolver = Fas<A, relax::RedBlack, transfer::Linear>;

/// −(eᵘ u′)′ on a ring, for which the user gives one equation at a time.
struct NonlinearDiffusion {
  using Vector = Field<double, 1>;
  static constexpr bool nonlinear = true;
  Mesh<1> grid;

  [[nodiscard]] const Mesh<1>& mesh() const { return grid; }
  [[nodiscard]] static NonlinearDiffusion rediscretised(const Mesh<1>& coarse) { return {coarse}; }
  [[nodiscard]] Vector make_vector() const { return Vector(grid.lattice()); }

  [[nodiscard]] Linearisation linearise(ConstRef<Vector> u, Index i) const {
    const auto e = [&](Index step) {
      return std::exp(u[grid.lattice().neighbour({i}, 0, step)]) / std::pow(grid.spacing(0), 2);
    };
    return {2 * e(0) - e(1) - e(-1) + u[i], 2 * e(0) + 1};
  }

  void apply(Ref<Vector> y, ConstRef<Vector> u) const {
    for (Index i = 0; i < y.size(); ++i) {
      y[i] = linearise(u, i).value;
    }
  }
};

}  // namespace

static_assert(PointOperator<NonlinearDiffusion> && !LinearOperator<pde::Bratu<2>>);

TEST_CASE("one pass of full multigrid solves Poisson's equation to discretisation accuracy") {
  const Index n = GENERATE(63, 100, 255, 512);
  const Boundary boundary = GENERATE(Boundary::periodic, Boundary::dirichlet, Boundary::neumann);
  CAPTURE(boundary);
  const test::Manufactured<2> problem{Mesh<2>::unit_cube(Lattice<2>({n, n}), boundary)};
  const Poisson op(problem.mesh);
  auto b = problem.right_hand_side(op);
  auto exact = problem.exact();
  if (op.singular()) {
    remove_mean(b);
    remove_mean(exact);
  }
  check_one_pass(Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear>(op), b, exact);
}

TEST_CASE("one pass suffices with a variable coefficient and boundary data") {
  const auto mesh = square(GENERATE(63, 511));
  const pde::Diffusion op(mesh,
                          sample(mesh, [](const Point<2>& p) { return std::exp(p[0] + p[1]); }));
  const auto exact = [](const Point<2>& p) { return std::exp(-p[0]) + std::exp(-p[1]); };
  auto b = op.make_vector();
  pde::add_dirichlet_values(op, b, exact);
  check_one_pass(Multigrid<pde::Diffusion<2>, relax::RedBlack, transfer::Linear>(op), b,
                 sample(mesh, exact));
}

TEST_CASE("one pass suffices in three dimensions too") {
  const test::Manufactured<3> problem{
      Mesh<3>::unit_cube(Lattice<3>({64, 64, 64}), Boundary::periodic)};
  const Poisson op(problem.mesh);
  check_one_pass(Multigrid<Poisson<3>, relax::RedBlack, transfer::Linear>(op),
                 problem.right_hand_side(op), problem.exact());
}

TEST_CASE("one pass solves the Bratu problem to discretisation accuracy") {
  const test::Manufactured<2> problem{square(GENERATE(63, 200, 255))};
  const pde::Bratu<2> bratu(problem.mesh, {.lambda = 3});
  check_one_pass(Fas<pde::Bratu<2>, relax::RedBlack, transfer::Linear>(bratu),
                 problem.right_hand_side(bratu, bratu.term()), problem.exact());
}

TEST_CASE("one pass solves the φ⁴ equation to discretisation accuracy on nested meshes") {
  const test::Manufactured<2> problem{square(GENERATE(63, 255))};
  const pde::Phi4<2> phi4(problem.mesh, {.mass_squared = -5, .lambda = 10});
  check_one_pass(Fas<pde::Phi4<2>, relax::RedBlack, transfer::Linear>(phi4),
                 problem.right_hand_side(phi4, phi4.term()), problem.exact());
}

TEST_CASE("more cycles a level, and cycles after the pass, reduce the residual further") {
  const Poisson op(square(127));
  const auto b = test::Manufactured<2>{op.mesh()}.right_hand_side(op);
  Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear> solver(op);
  auto u = op.make_vector();
  u[0] = std::nan("");  // the guess is ignored
  const Report one = solver.fmg(u, b);
  const Report two = solver.fmg(u, b, {.cycles = 2});
  CHECK(two.residual < 0.2 * one.residual);
  CHECK_THAT(two.work_units - one.work_units, test::WithinRel(3 * 16.0 / 9, 0.03));
  const Report all = solver.fmg(u, b, {.then = SolveOptions{.tolerance = 1e-12}});
  CHECK_THAT(all.residual, test::WithinRel(test::distance(test::image(op, u), b), 1e-3));
  set_zero(u);
  CHECK(all.iterations + 3 <= solver.solve(u, b, {.tolerance = 1e-12}).iterations);
  CHECK_REFUSED("at least one cycle", solver.fmg(u, b, {.cycles = 0}));
}

TEST_CASE("the Bratu problem on a line has its closed-form solution") {
  // u(½) = 2 ln cosh(θ/4), where λ = θ²/(2 cosh²(θ/4)).
  constexpr double theta = 3;
  const pde::Bratu<1> op(Mesh<1>::unit_cube(Lattice<1>({1023}), Boundary::dirichlet),
                         {theta * theta / 2 / std::pow(std::cosh(theta / 4), 2)});
  auto u = op.make_vector();
  CHECK(FasSolver<pde::Bratu<1>>(op).solve(u, op.make_vector(), {.tolerance = 1e-9}).converged());
  CHECK_THAT(u[511], test::WithinAbs(2 * std::log(std::cosh(theta / 4)), 1e-6));
}

TEST_CASE("the Bratu problem is solved up to its fold at 6.808, and reported beyond it") {
  const auto status_at = [](double lambda, bool full) {
    FasSolver<pde::Bratu<2>> solver(pde::Bratu<2>(square(127), {lambda}));
    auto u = solver.op().make_vector();
    const auto zero = u;
    const Report report = full ? solver.fmg(u, zero) : solver.solve(u, zero);
    CHECK(std::isfinite(norm(u)));
    return report.status;
  };
  const bool full = GENERATE(false, true);
  CHECK(status_at(6.7, full) == Status::converged);
  CHECK(status_at(6.85, full) == Status::turning_point);
  CHECK(status_at(50, full) == Status::turning_point);
}

TEST_CASE("continuation inside full multigrid finds the broken vacuum") {
  const pde::Phi4<2> op(Mesh<2>::unit_cube(Lattice<2>({64, 64}), Boundary::periodic),
                        {.mass_squared = -8, .lambda = 0.5});
  FasSolver<pde::Phi4<2>> solver(op);
  auto phi = op.make_vector();
  const auto zero = phi;
  CHECK(solver.fmg(phi, zero).converged());
  CHECK(norm(phi) == 0);  // the unstable symmetric solution

  // Start in the symmetric phase with a field, then lower the mass and remove the field.
  const Report report =
      solver.fmg(phi, zero, {.then = SolveOptions{}}, [](pde::Phi4<2>& stage, int depth) {
        stage.term() = {.mass_squared = -8 + 3.0 * depth, .lambda = 0.5, .field = 3.0 * depth};
      });
  CHECK(report.converged());
  CHECK_THAT(mean(phi), test::WithinAbs(2, 1e-8));
  CHECK(solver.solve(phi, zero).converged());  // a guess that is already the answer
}

TEST_CASE("a user's nonlinear operator runs in FAS") {
  const NonlinearDiffusion op{Mesh<1>::unit_cube(Lattice<1>({300}), Boundary::periodic)};
  const auto exact = test::Manufactured<1>{op.grid}.exact();
  auto u = op.make_vector();
  Fas<NonlinearDiffusion, relax::GaussSeidel, transfer::Linear, cycle::F<>> solver(
      op, {}, {.coarsest_size = 12});
  const Report report = solver.solve(u, test::image(op, exact));
  CHECK(report.converged());
  CHECK(report.iterations <= 16);
  CHECK(test::distance(u, exact) < 1e-8);
}

TEST_CASE(
    "refinement near a point singularity matches the uniform error with a tenth of the sites") {
  const auto singular = [](const Point<2>& p) {
    return std::sqrt(std::complex(p[0] - 0.5, p[1])).imag();
  };
  const Poisson op(square(1023));
  auto b = op.make_vector();
  auto uniform = op.make_vector();
  pde::add_dirichlet_values(op, b, singular);
  CHECK(Multigrid<Poisson<2>, relax::RedBlack, transfer::Linear>(op).solve(uniform, b).converged());

  pde::Refinement<2> refinement(square(7), [](const Point<2>&) { return 0.0; }, singular,
                                {.max_refinements = 9, .threshold = 2e-7});
  const Report report = refinement.solve();
  CHECK(report.converged());
  CHECK(report.iterations <= 10);
  CHECK(refinement.sites() <= uniform.size() / 10);
  CHECK(refinement.levels() == 10);
  CHECK(refinement.hierarchy().front().mesh.length(0) < 0.1);

  auto exact = sample(op.mesh(), singular);
  auto refined = sample(op.mesh(), refinement);
  CHECK(test::distance(refined, exact) <= test::distance(uniform, exact));
  const auto worst = [&](Field<double, 2>& u) {
    axpy(u, -1.0, exact);
    return std::abs(
        *std::max_element(u.begin(), u.end(), [](double x, double y) { return x * x < y * y; }));
  };
  CHECK(worst(refined) <= worst(uniform));
  CHECK_REFUSED("outside", refinement({0.5, 1.5}));
}

TEST_CASE("refinement follows a nonlinear problem's narrow source in three dimensions") {
  const auto squared_radius = [](const Point<3>& p) {
    return std::pow(std::hypot(p[0] - 0.4, p[1] - 0.5, p[2] - 0.6) / 0.08, 2);
  };
  const auto bump = [&](const Point<3>& p) { return std::exp(-squared_radius(p)); };
  const pde::Phi4Term term{.lambda = 20};
  const auto source = [&](const Point<3>& p) {
    return (6 - 4 * squared_radius(p)) / 0.0064 * bump(p) + term(bump(p)).value;
  };
  pde::Refinement<3, pde::Phi4Term> refinement(
      Mesh<3>::unit_cube(Lattice<3>({5, 5, 5}), Boundary::dirichlet), source, bump,
      {.max_refinements = 4, .threshold = 3e-5, .margin = 2}, term);
  CHECK(refinement.solve({.tolerance = 1e-7}).converged());
  CHECK(refinement.sites() < 95 * 95 * 95 / 4);
  CHECK_THAT(refinement({0.4, 0.5, 0.6}), test::WithinAbs(1, 0.01));
}
