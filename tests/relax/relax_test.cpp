#include <complex>

#include <latmg/cycle/policies.hpp>
#include <latmg/pde/diffusion.hpp>
#include <latmg/pde/poisson.hpp>
#include <latmg/relax.hpp>

#include "support/catch.hpp"
#include "support/dense.hpp"
#include "support/fields.hpp"

using namespace latmg;

namespace {

/// Hides an operator's tuned kernels, so that smoothers go site by site through its entries.
template <class A>
struct EntriesOnly {
  using Vector = typename A::Vector;
  A a;

  [[nodiscard]] Vector make_vector() const { return a.make_vector(); }
  void apply(Ref<Vector> y, ConstRef<Vector> x) const { a.apply(y, x); }
  template <class Visit>
  void for_each_entry(Index row, const Visit& visit) const {
    a.for_each_entry(row, visit);
  }
};

template <class A, class Policy>
void check_against_entries(const A& a, const Policy& policy, int sweeps) {
  const EntriesOnly<A> plain{a};
  const auto b = test::noise(a, 2);
  auto tuned = test::noise(a, 3);
  auto expected = tuned;
  make_smoother(policy, a).relax(a, tuned, b, sweeps);
  make_smoother(policy, plain).relax(plain, expected, b, sweeps);
  make_smoother(policy, a).relax_after(a, tuned, b, sweeps);
  make_smoother(policy, plain).relax_after(plain, expected, b, sweeps);
  CHECK(test::distance(tuned, expected) < 1e-13);
}

template <int D>
void check_kernels(Random& random, Index longest) {
  Coord<D> extents{};
  std::array<Boundary, D> boundaries{};
  std::array<double, D> spacings{};
  for (int mu = 0; mu < D; ++mu) {
    boundaries[mu] = static_cast<Boundary>(random() % 3);
    extents[mu] = 1 + random() % longest;
    // An odd ring has two neighbours of one colour, whose order is not specified.
    extents[mu] += boundaries[mu] == Boundary::periodic ? extents[mu] % 2 : 0;
    spacings[mu] = 0.5 + random.uniform();
  }
  const Poisson a(Mesh(Lattice<D>(extents), boundaries, spacings), 0.3);
  CAPTURE(a.lattice(), boundaries);
  const int sweeps = 1 + static_cast<int>(random() % 8);
  const bool symmetric = random() % 2 == 0;
  check_against_entries(a, relax::RedBlack{1.1, symmetric}, sweeps);
  check_against_entries(a, relax::GaussSeidel{0.9, symmetric}, sweeps);
  const pde::Diffusion varying(
      a.mesh(), sample(a.mesh(), [](const Point<D>& p) { return 2 + std::sin(p[0] + p[D - 1]); }),
      0.3);
  check_against_entries(varying, relax::RedBlack{1.1, symmetric}, sweeps);
  check_against_entries(varying, relax::GaussSeidel{0.9, symmetric}, sweeps);
}

}  // namespace

TEST_CASE("vectorised, fused sweeps equal site-by-site ones") {
  const test::Threads threads(3);
  for (int trial = 0; trial < 25; ++trial) {
    Random random(4, trial);
    check_kernels<1>(random, 40);
    check_kernels<2>(random, trial < 5 ? 250 : 20);
    check_kernels<3>(random, 18);
  }
}

TEST_CASE("a Gauss-Seidel sweep solves with the lower triangle") {
  const auto a = test::Dense<std::complex<double>>::random(12, 2);
  auto x = a.make_vector();
  relax::GaussSeidel{}.relax(a, x, a.ramp());
  const Eigen::MatrixXcd lower = a.matrix.triangularView<Eigen::Lower>();
  CHECK(test::distance(Eigen::VectorXcd(lower.lazyProduct(x)), a.ramp()) < 1e-14);
}

TEST_CASE("Kaczmarz converges, with a falling error, where Gauss-Seidel diverges") {
  const auto a = test::Dense<std::complex<double>>::random(6, 0);
  const auto b = test::image(a, a.ramp());
  auto x = a.make_vector();
  relax::GaussSeidel{}.relax(a, x, b, 30);
  CHECK(test::distance(x, a.ramp()) > 100);

  x.setZero();
  const auto smoother = relax::Kaczmarz{}.prepare(a);
  for (int sweep = 0; sweep < 20; ++sweep) {
    const double before = test::distance(x, a.ramp());
    smoother.relax(a, x, b, 1);
    CHECK(test::distance(x, a.ramp()) < before);
    CHECK(std::abs(test::image(a, x)[5] - b[5]) < 1e-13);  // the last equation holds
  }
  smoother.relax(a, x, b, 20'000);
  CHECK(test::distance(x, a.ramp()) < 1e-9);
}

TEST_CASE("as many minimal-residual steps as unknowns solve exactly") {
  const auto a = test::Dense<std::complex<double>>::random(9, 1.5);
  const bool normal = GENERATE(false, true);
  const auto error_after = [&](int steps) {
    auto x = a.make_vector();
    relax::MinimalResidual{steps, normal}.prepare(a).relax(a, x, test::image(a, a.ramp()), 1);
    return test::distance(x, a.ramp());
  };
  CHECK(error_after(9) < 1e-10);
  CHECK(error_after(5) > 1e-5);
}

TEST_CASE("smoothers refuse parameters that cannot work") {
  const Poisson a(Lattice<2>({4, 4}));
  CHECK_REFUSED("omega", relax::RedBlack{.omega = 2}.prepare(a));
  CHECK_REFUSED("omega", relax::Kaczmarz{.omega = 0}.prepare(a));
  CHECK_REFUSED("at least one step", relax::MinimalResidual{.steps = 0}.prepare(a));
  CHECK_REFUSED("apply_adjoint", relax::MinimalResidual{.normal = true}.prepare(a));
}

TEST_CASE("a learnt polynomial is a linear map that converges on a spectrum right of zero") {
  const auto a = test::Dense<std::complex<double>>::random(80, 2);
  auto smoother = make_smoother(relax::Polynomial{6}, a);
  const auto relaxed = [&](const Eigen::VectorXcd& b) {
    Eigen::VectorXcd x = a.make_vector();
    smoother.relax(a, x, b, 2);
    return x;
  };
  const Eigen::VectorXcd first = a.ramp();
  const Eigen::VectorXcd second = a.matrix.col(3);
  CHECK((relaxed(first + second) - relaxed(first) - relaxed(second)).norm() < 1e-13);
  // The eigenvalues fill a disc of half its distance from zero, so a step gains a factor 2.
  CHECK((test::image(a, relaxed(first)) - first).norm() < 2e-3 * first.norm());
  CHECK_REFUSED("degree", make_smoother(relax::Polynomial{0}, a));
}
