#include <latmg/latmg.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"

using namespace latmg;

TEST_CASE("Kaczmarz steps where they are needed cope with indefiniteness") {
  using Op = pde::Schrodinger<2>;
  const auto mesh = Mesh<2>::unit_cube(Lattice<2>({127, 127}), Boundary::dirichlet);
  const bool is_local = GENERATE(false, true);
  CAPTURE(is_local);
  const Op a(mesh, sample(mesh, [&](const Point<2>& p) {
               return !is_local ? -230 : std::hypot(p[0] - 0.4, p[1] - 0.3) < 0.04 ? -2500 : 0;
             }));
  const auto f = test::noise(a);
  auto u = a.make_vector();
  CHECK(
      !Multigrid<Op, relax::GaussSeidel, transfer::Linear>(a).solve(u, f, {1e-8, 40}).converged());
  set_zero(u);
  Multigrid<Op, relax::Indefinite, transfer::Galerkin> solver(a, {}, {1000});
  const Report report = krylov::recombine(a, u, f, {1e-8, 40}, solver);
  CHECK(report.converged());
  CHECK(report.convergence_factor() <= 0.25);
}

TEST_CASE("the wave-ray cycle does not slow down with the number of wavelengths") {
  const auto iterations = [](Index wavelengths) {
    const pde::Helmholtz a(Lattice<2>({10 * wavelengths, 10 * wavelengths}), 0.1, detail::two_pi);
    auto u = a.make_vector();
    const Report report = pde::WaveRay(a).solve(u, test::noise(a), {1e-8, 60});
    CHECK(report.converged());
    return report.iterations;
  };
  const int few = iterations(5);
  CHECK(few <= 10);
  CHECK(iterations(40) <= 2 * few);

  const pde::Helmholtz a(Lattice<2>({100, 100}), 0.1, detail::two_pi);
  auto u = a.make_vector();
  CHECK(!Multigrid<pde::Helmholtz, relax::GaussSeidel, transfer::Linear>(a)
             .solve(u, test::noise(a), {1e-8, 30})
             .converged());
}

TEST_CASE("a point source radiates the Hankel function") {
  const pde::Helmholtz a(Lattice<2>({161, 181}), 1.0 / 30, detail::two_pi);
  auto f = a.make_vector();
  f({80, 90}) = 30 * 30;
  auto u = a.make_vector();
  REQUIRE(pde::WaveRay(a).solve(u, f).converged());
  for (const Index steps : {8, 15, 27}) {
    const double kr = detail::two_pi * static_cast<double>(steps) / 30;
    CHECK(std::abs(u({80 + steps, 90}) /
                       std::complex(-std::cyl_neumann(0, kr), std::cyl_bessel_j(0, kr)) * 4.0 -
                   1.0) < 0.06);
  }
  auto same = a.make_vector();
  CHECK_REFUSED("in place", a.apply(same, same));
  CHECK_REFUSED("four sites", pde::WaveRay(pde::Helmholtz(a.lattice(), 0.3, detail::two_pi)));
}

TEST_CASE("the lowest eigenpairs of a box are exact, degenerate ones too") {
  const Boundary boundary = GENERATE(Boundary::dirichlet, Boundary::periodic);
  std::vector<int> iterations;
  for (const Index n : {3, 32, 128}) {
    const Mesh<2> mesh(Lattice<2>({n, n}), boundary);
    const auto wave = [&](Index k) {
      return 2 - 2 * std::cos(std::numbers::pi *
                              static_cast<double>(boundary == Boundary::periodic ? 2 * k : k + 1) /
                              mesh.length(0));
    };
    std::vector<double> exact(n * n);
    for (Index i = 0; i < n * n; ++i) {
      exact[i] = wave(i / n) + wave(i % n) - 1e-3;
    }
    std::sort(exact.begin(), exact.end());
    const pde::Schrodinger h(mesh, sample(mesh, [](const Point<2>&) { return -1e-3; }));
    const auto found = pde::lowest_eigenpairs(h, 7);
    REQUIRE(found.report.converged());
    iterations.push_back(found.report.iterations);
    for (int i = 0; i < 7; ++i) {
      CHECK_THAT(found.values[i], test::WithinAbs(exact[i], 1e-12));
      auto left = test::image(h, found.vectors[i]);
      axpy(left, -exact[i], found.vectors[i]);
      CHECK(norm(left) < 1e-7 * wave(1) * 10);
      CHECK_THAT(dot(found.vectors[i], found.vectors[2]), test::WithinAbs(i == 2 ? 1 : 0, 1e-10));
    }
    CHECK((n < 128 || !krylov::lobpcg(h, 7, {1e-8, 2 * iterations.back()}).report.converged()));
  }
  CHECK(iterations[2] <= std::min(iterations[1] + 6, 35));
}

TEST_CASE("the harmonic oscillator has its degenerate spectrum") {
  const Mesh<2> mesh(Lattice<2>({127, 127}), Boundary::dirichlet, 0.1);
  const pde::Schrodinger h(mesh, sample(mesh, [](const Point<2>& p) {
                             return std::pow(std::hypot(p[0] - 6.4, p[1] - 6.4), 2);
                           }));
  const auto found = pde::lowest_eigenpairs(h, 6);
  CHECK(found.report.converged());
  CHECK(found.report.iterations <= 40);
  // Each axis has 2n + 1, less the lattice's h²(2n² + 2n + 1)/16.
  const auto level = [](int n) { return 2 * n + 1 - 0.01 * (2 * n * n + 2 * n + 1) / 16; };
  const std::array exact{2 * level(0),        level(0) + level(1), level(0) + level(1),
                         level(0) + level(2), level(0) + level(2), 2 * level(1)};
  for (int i = 0; i < 6; ++i) {
    CHECK_THAT(found.values[i], test::WithinAbs(exact[i], 1e-4));
  }
  CHECK_REFUSED("number of eigenpairs", pde::lowest_eigenpairs(h, 0));
}
