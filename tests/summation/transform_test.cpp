#include <cmath>
#include <complex>
#include <numbers>
#include <vector>

#include <latmg/summation.hpp>

#include "support/catch.hpp"

using namespace latmg;
using std::numbers::pi;

namespace {

using Complex = std::complex<double>;

template <int D>
Mesh<D> unit_cells(Index side) {
  return Mesh<D>::unit_cube(Lattice<D>(detail::filled<D>(side)), Boundary::neumann);
}

template <class V>
double relative_error(V found, const V& exact) {
  axpy(found, -1.0, exact);
  return norm(found) / norm(exact);
}

/// ∫ dy / |x − y| over the unit square.
double plate_potential(const Point<2>& x) {
  double sum = 0;
  for (const double a : {x[0], 1 - x[0]}) {
    for (const double b : {x[1], 1 - x[1]}) {
      sum += a * std::asinh(b / a) + b * std::asinh(a / b);
    }
  }
  return sum;
}

std::vector<Complex> complex_noise(Index n) {
  std::vector<Complex> values(n);
  fill_random(FieldView(Lattice<1>({n}), values), 3);
  return values;
}

/// Crowded towards `low`.
std::vector<double> uneven(Index n, double low, double high) {
  std::vector<double> places(n);
  Random random(n, 0);
  std::ranges::generate(places, [&] { return low + (high - low) * std::pow(random.uniform(), 2); });
  return places;
}

}  // namespace

TEST_CASE("transforms with singular kernels converge to the integrals") {
  const auto on_line = [](Index n) {
    const summation::Transform transform(unit_cells<1>(n), 1e-7, summation::Logarithmic{});
    auto found = transform.make_vector();
    transform.apply(found, sample(transform.mesh(), [](const Point<1>&) { return 1; }));
    return relative_error(found, sample(transform.mesh(), [](const Point<1>& x) {
                            return x[0] * std::log(x[0]) + (1 - x[0]) * std::log(1 - x[0]) - 1;
                          }));
  };
  CHECK(on_line(1) < 1e-9);
  CHECK(on_line(1000) < 2e-4);
  CHECK(on_line(30'000) < 1e-5);
  for (const Index n : {1, 30, 120}) {
    const summation::Transform transform(unit_cells<2>(n), 1e-5, summation::Coulomb{}, 2);
    auto found = transform.make_vector();
    transform.apply(found, sample(transform.mesh(), [](const Point<2>&) { return 1; }));
    const auto exact =
        sample(transform.mesh(), [](const Point<2>& x) { return 2 + plate_potential(x); });
    CHECK(relative_error(found, exact) < (n == 1 ? 1e-8 : 0.1 / n));
  }
  CHECK_REFUSED("cannot be integrated",
                summation::Transform(unit_cells<1>(9), 1e-3, summation::Coulomb{}));
  CHECK_REFUSED("periodic",
                summation::Transform(Mesh<2>(Lattice<2>({4, 4})), 1e-3, summation::Coulomb{}));
}

TEST_CASE("transforms with smooth kernels agree with the direct sum") {
  const double accuracy = GENERATE(1e-2, 1e-4, 1e-6);
  const Mesh<2> mesh(Lattice<2>({GENERATE(Index{3}, Index{37}), 50}), Boundary::dirichlet, 0.02);
  auto u = Field<double, 2>(mesh.lattice());
  fill_random(u, 2);
  const auto direct = [&](const auto& kernel) {
    return sample(mesh, [&](const Point<2>& x) {
      double sum = 0;
      for (Index j = 0; j < u.size(); ++j) {
        sum += kernel(x, mesh.position(mesh.lattice().coord(j))) * u[j] * mesh.cell_volume();
      }
      return sum;
    });
  };
  const auto general = [](const Point<2>& x, const Point<2>& y) {
    return std::cos(4 * x[0] * y[1] + x[1]) / (1 + y[0] + x[1] * y[1]);
  };
  auto found = u;
  const summation::SmoothTransform transform(mesh, accuracy, general);
  transform.apply(found, u);
  CHECK(transform.orders()[1] < 20);
  CHECK(relative_error(found, direct(general)) < accuracy);
  CHECK_REFUSED("not finite", summation::SmoothTransform(mesh, accuracy,
                                                         [](const Point<2>& x, const Point<2>& y) {
                                                           return 1 / (x[0] - y[0]);
                                                         }));
}

TEST_CASE("integral equations of the first kind take as many iterations on any mesh") {
  // The charge on a conducting strip is 1/(π √(x(1 − x))) at the potential −log 4.
  for (const Index n : {200, 3000, 20'000}) {
    summation::IntegralEquation equation(
        summation::Transform(unit_cells<1>(n), 1e-7, summation::Logarithmic{}));
    auto u = equation.op().make_vector();
    const Report report = equation.solve(
        u, sample(equation.op().mesh(), [](const Point<1>&) { return -std::log(4); }), {1e-8});
    CAPTURE(n, report);
    CHECK(report.converged());
    CHECK(report.iterations <= 9);
    CHECK_THAT(mean(u), test::WithinAbs(1, 0.5 / n));
    CHECK_THAT(u[n / 2], test::WithinAbs(2 / pi, 1.0 / n));
  }
  // The capacitance of the unit square is 0.3668.
  for (const Index n : {24, 100}) {
    summation::IntegralEquation equation(
        summation::Transform(unit_cells<2>(n), 1e-4, summation::Coulomb{}));
    auto u = equation.op().make_vector();
    const Report report =
        equation.solve(u, sample(equation.op().mesh(), [](const Point<2>&) { return 1; }), {1e-8});
    CAPTURE(n, report);
    CHECK(report.converged());
    CHECK(report.iterations <= 12);
    CHECK_THAT(mean(u), test::WithinAbs(0.3668, 0.2 / n));
  }
}

TEST_CASE("an integral equation of the second kind has its exact solution") {
  // u + ∫ e^(−|x − y|) u dy = f, for u = 1.
  summation::IntegralEquation equation(summation::Transform(
      unit_cells<1>(2000), 1e-7, [](double r) { return std::exp(-r); }, 1));
  auto u = equation.op().make_vector();
  const Report report = equation.solve(u, sample(equation.op().mesh(), [](const Point<1>& x) {
                                         return 3 - std::exp(-x[0]) - std::exp(x[0] - 1);
                                       }));
  CHECK(report.converged());
  CHECK(report.iterations <= 10);
  CHECK(relative_error(u, sample(equation.op().mesh(), [](const Point<1>&) { return 1; })) < 1e-6);
}

TEST_CASE("oscillatory sums meet their accuracy at any wavenumber") {
  const double wavenumber = GENERATE(0.0, 30.0, -1e5);
  const std::vector<double> points = uneven(1200, -1, 2);
  const std::vector<Complex> charges = complex_noise(1200);
  const auto kernel = [](double r) { return 1 / std::sqrt(r); };
  std::vector<Complex> exact(points.size());
  for (std::size_t k = 0; k < points.size() * points.size(); ++k) {
    const double r = std::abs(points[k / points.size()] - points[k % points.size()]);
    exact[k / points.size()] +=
        r > 0 ? std::polar(kernel(r), wavenumber * r) * charges[k % points.size()] : 0;
  }
  for (const double accuracy : {1e-2, 1e-4, 1e-6}) {
    CHECK(relative_error(
              summation::Oscillatory(points, wavenumber, accuracy, kernel).potentials(charges),
              exact) < accuracy);
  }
  CHECK(summation::Oscillatory({}, 1, 1e-3, kernel).potentials({}).empty());
  CHECK_REFUSED(
      "coincide",
      summation::Oscillatory(std::vector{1.0, 1.0}, 1, 1e-3, kernel).potentials(complex_noise(2)));
}

TEST_CASE("the non-uniform Fourier transform meets its accuracy") {
  const auto [low, high] =
      GENERATE(std::pair(-900.0, 2100.0), std::pair(5000.0, 5003.0), std::pair(7.0, 7.0));
  const std::vector<double> points = uneven(1500, 10, 13);
  const std::vector<double> frequencies = uneven(900, low, high);
  const std::vector<Complex> coefficients = complex_noise(1500);
  std::vector<Complex> exact;
  for (const double k : frequencies) {
    exact.emplace_back();
    for (std::size_t j = 0; j < points.size(); ++j) {
      exact.back() += coefficients[j] * std::exp(Complex(0, k * points[j]));
    }
  }
  for (const double accuracy : {1e-1, 1e-2, 1e-4, 1e-6, 1e-8, 0.0}) {
    const double error = relative_error(
        summation::fourier_transform(points, coefficients, frequencies, accuracy), exact);
    CAPTURE(low, accuracy);
    CHECK(error <= std::max(accuracy, 1e-13));
    CHECK((accuracy < 1e-4 || low > 0 || error > 1e-9));  // so the grids were used
  }
  CHECK(summation::fourier_transform({}, {}, std::vector{1.0}, 1e-3) == std::vector<Complex>(1));
  CHECK_REFUSED("frequency 0",
                summation::fourier_transform(points, coefficients, std::vector<double>{NAN}, 1e-3));
}
