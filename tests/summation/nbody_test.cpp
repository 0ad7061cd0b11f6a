#include <cmath>
#include <vector>

#include <latmg/summation.hpp>

#include "support/catch.hpp"
#include "support/clouds.hpp"

using namespace latmg;

namespace {

struct Screened {
  double operator()(double r) const { return std::exp(-3 * r) / r; }
  [[nodiscard]] double derivative(double r) const { return -(3 + 1 / r) * (*this)(r); }
};

/// The relative errors of potentials and of their gradients against a plain loop, at every
/// `stride`-th point.
template <int D, class K>
std::array<double, 2> errors(const test::Cloud<D>& cloud, const K& kernel,
                             const std::vector<double>& potentials,
                             const std::vector<Point<D>>& forces, Index stride) {
  std::array<double, 4> sums{};
  for (Index i = 0; i < std::ssize(cloud.points); i += stride) {
    double potential = 0;
    Point<D> gradient{};
    for (Index j = 0; j < std::ssize(cloud.points); ++j) {
      const Point<D> d = detail::difference(cloud.points[i], cloud.points[j]);
      if (const double r = std::sqrt(detail::squared_length(d)); j != i) {
        potential += cloud.charges[j] * kernel(r);
        detail::add_scaled(gradient, cloud.charges[j] * kernel.derivative(r) / r, d);
      }
    }
    detail::add_scaled(sums, 1,
                       {std::pow(potentials[i] - potential, 2), potential * potential, 0,
                        detail::squared_length(gradient)});
    detail::add_scaled(gradient, 1 / cloud.charges[i], forces[i]);
    sums[2] += detail::squared_length(gradient);
  }
  return {std::sqrt(sums[0] / sums[1]), std::sqrt(sums[2] / sums[3])};
}

template <int D, class K>
void check_accuracy(Index n, test::Spread spread, double accuracy) {
  CAPTURE(D, n, spread, accuracy);
  const test::Cloud<D> cloud(n, spread);
  summation::NBody<D, K> bodies(cloud.points, accuracy);
  const std::vector<double> potentials = bodies.potentials(cloud.charges);
  CHECK(bodies.levels() > 2);
  const auto [of_potentials, of_gradients] =
      errors(cloud, K{}, potentials, bodies.interactions(cloud.charges).forces, 37);
  CHECK(of_potentials < accuracy);
  CHECK(of_gradients < accuracy);
}

}  // namespace

TEST_CASE("n-body sums meet the accuracy asked for, however the points are spread") {
  using enum test::Spread;
  const test::Spread spread = GENERATE(uniform, clustered, sheet, ionic);
  const double accuracy = GENERATE(1e-2, 1e-3, 1e-4, 1e-5, 1e-6);
  check_accuracy<3, summation::Coulomb>(accuracy < 1e-5 ? 27'000 : 13'824, spread, accuracy);
  check_accuracy<2, summation::Logarithmic>(4900, spread, accuracy);
  check_accuracy<1, summation::Logarithmic>(2000, spread, accuracy);
}

TEST_CASE("n-body sums take the user's kernel") {
  check_accuracy<2, Screened>(4000, GENERATE(test::Spread::uniform, test::Spread::clustered), 1e-5);
}

TEST_CASE("few points, and an accuracy of zero, are summed directly") {
  const Index n = GENERATE(2, 7, 8, 9, 100, 2100);
  const test::Cloud<3> cloud(n, test::Spread::clustered);
  summation::NBody<3> bodies(cloud.points, n > 100 ? 0 : 1e-2);
  const auto found = bodies.interactions(cloud.charges);
  CHECK(bodies.levels() == 0);
  CHECK(std::ranges::max(errors(cloud, summation::Coulomb{}, found.potentials, found.forces, 1)) <
        1e-13);
}

TEST_CASE("n-body sums keep their accuracy at any scale and far from the origin") {
  const auto [scale, shift] = GENERATE(std::pair(1e-40, 0.0), std::pair(1e60, 0.0),
                                       std::pair(1e-6, -1e5), std::pair(1.0, 1e13));
  test::Cloud<2> cloud(3000, test::Spread::ionic);
  for (Point<2>& x : cloud.points) {
    x = {scale * x[0] + shift, scale * x[1]};
  }
  summation::NBody<2, summation::Logarithmic> bodies(cloud.points, 1e-6);
  const auto found = bodies.interactions(cloud.charges);
  CHECK(std::ranges::max(
            errors(cloud, summation::Logarithmic{}, found.potentials, found.forces, 7)) < 1e-6);
}

TEST_CASE("the forces of moving charges are the derivatives of their energy") {
  test::Cloud<3> cloud(3000, test::Spread::ionic);
  summation::Charges<3> charges(cloud.points, cloud.charges, 1e-2);
  std::vector<Point<3>> forces(cloud.points.size());
  const auto energy_at = [&](double t) {
    std::vector<Point<3>> moved = cloud.points;
    for (std::size_t i = 0; i < moved.size(); ++i) {
      moved[i][i % 3] += t * cloud.charges[i];
    }
    return charges(moved, forces);
  };
  const double slope = (energy_at(0.01 + 1e-7) - energy_at(0.01 - 1e-7)) / 2e-7;
  energy_at(0.01);
  double work = 0;
  for (std::size_t i = 0; i < forces.size(); ++i) {
    work += forces[i][i % 3] * cloud.charges[i];
  }
  CHECK_THAT(-work, test::WithinRel(slope, 1e-6));

  // A move that mixes the points up makes a new tree.
  summation::NBody<3> bodies(cloud.points, 1e-3);
  cloud.points = test::Cloud<3>(3000, test::Spread::clustered).points;
  bodies.set_positions(cloud.points);
  const auto found = bodies.interactions(cloud.charges);
  CHECK(std::ranges::max(errors(cloud, summation::Coulomb{}, found.potentials, found.forces, 11)) <
        1e-3);
}

TEST_CASE("n-body sums do not depend on the number of threads") {
  const test::Cloud<3> cloud(9000, test::Spread::clustered);
  const int threads = thread_count();
  set_thread_count(1);
  const auto one = summation::NBody<3>(cloud.points, 1e-2).potentials(cloud.charges);
  set_thread_count(3);
  CHECK(one == summation::NBody<3>(cloud.points, 1e-2).potentials(cloud.charges));
  set_thread_count(threads);
}

TEST_CASE("empty, coincident and unfit points get an answer or an error") {
  using Bodies = summation::NBody<3>;
  CHECK(Bodies({}, 1e-3).potentials({}).empty());
  CHECK(Bodies(std::vector<Point<3>>(1), 1e-3).potentials(std::vector{2.0}) == std::vector{0.0});
  test::Cloud<3> cloud(GENERATE(20, 3000), test::Spread::uniform);
  CHECK_REFUSED("accuracy", Bodies(cloud.points, -1));
  CHECK_REFUSED("but 1 charges", Bodies(cloud.points, 1e-2).potentials(std::vector{1.0}));
  cloud.points[17] = cloud.points[4];
  CHECK_REFUSED("points 4 and 17 coincide", Bodies(cloud.points, 1e-2).potentials(cloud.charges));
  cloud.charges[3] = INFINITY;
  CHECK_REFUSED("charge 3", Bodies(cloud.points, 1e-2).potentials(cloud.charges));
  cloud.points[5][1] = NAN;
  CHECK_REFUSED("point 5", Bodies(cloud.points, 1e-2));

  const auto bell = [](double r) { return 1 / (1 + r * r); };
  std::vector<Point<1>> two_places(2000);
  std::fill_n(two_places.begin(), 500, Point<1>{1});
  const auto found = summation::NBody<1, decltype(bell)>(two_places, 1e-6, bell)
                         .potentials(std::vector(2000, 1.0));
  CHECK_THAT(found.front(), test::WithinRel(499 + 750.0, 1e-6));
  CHECK_THAT(found.back(), test::WithinRel(1499 + 250.0, 1e-6));
}
