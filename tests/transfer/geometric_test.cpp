#include <latmg/pde/poisson.hpp>
#include <latmg/transfer.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"

using namespace latmg;

namespace {

template <int D, class Policy>
void check_transfer(Random& random, Index longest) {
  Coord<D> extents{};
  std::array<Boundary, D> boundaries{};
  for (int mu = 0; mu < D; ++mu) {
    boundaries[mu] = static_cast<Boundary>(random() % 3);
    extents[mu] = 2 + random() % longest;
  }
  const Poisson fine(Mesh(Lattice<D>(extents), boundaries));
  CAPTURE(fine.lattice(), boundaries);
  const auto transfer = Policy{.coarsest_size = 1}.prepare(fine).value();
  const Poisson coarse = transfer.coarse_operator(fine);
  double cell = 1;
  for (int mu = 0; mu < D; ++mu) {
    cell *= coarse.mesh().spacing(mu);
    CHECK_THAT(coarse.mesh().length(mu), test::WithinRel(fine.mesh().length(mu), 1e-14));
  }

  // Restriction is the transpose of interpolation, over the volume of a coarse cell: (3.10).
  const auto r = test::noise(fine, 1);
  auto e = test::noise(coarse, 2);
  auto restricted = test::noise(coarse, 3);
  auto interpolated = fine.make_vector();
  transfer.restrict_residual(restricted, r);
  transfer.add_interpolant(interpolated, e);
  CHECK_THAT(cell * dot(e, restricted),
             test::WithinAbs(dot(interpolated, r), 1e-13 * norm(r) * norm(e)));

  if (fine.singular()) {
    std::fill(e.begin(), e.end(), 1);
    set_zero(interpolated);
    transfer.add_interpolant(interpolated, e);
    CHECK(test::distance(interpolated, std::vector<double>(r.size(), 1)) < 1e-14);
  }
}

}  // namespace

TEMPLATE_TEST_CASE("transfers are adjoint and keep constants, at any size", "", transfer::Linear,
                   transfer::Constant) {
  const test::Threads threads(3);
  for (int trial = 0; trial < 40; ++trial) {
    Random random(6, trial);
    check_transfer<1, TestType>(random, 100);
    check_transfer<2, TestType>(random, 300);
    check_transfer<3, TestType>(random, 20);
  }
}

TEST_CASE("multilinear interpolation is exact for a bilinear function") {
  const Boundary boundary = GENERATE(Boundary::periodic, Boundary::dirichlet, Boundary::neumann);
  const Index n = GENERATE(63, 64, 101);
  const Poisson fine(Mesh(Lattice<2>({n / 2, n}), boundary));
  const auto transfer = transfer::Linear{}.prepare(fine).value();
  const Poisson coarse = transfer.coarse_operator(fine);
  const auto f = [](std::array<double, 2> p) { return (1 + p[0]) * (3 - p[1]); };
  auto sampled = coarse.make_vector();
  auto result = fine.make_vector();
  for_each_site(coarse.lattice(),
                [&](Index i, const Coord<2>& x) { sampled[i] = f(coarse.mesh().position(x)); });
  transfer.add_interpolant(result, sampled);
  CHECK(sum_over_sites(Lattice<2>({n / 2 - 4, n - 4}), [&](Index, const Coord<2>& x) {
          const Coord<2> inner{x[0] + 2, x[1] + 2};
          return std::abs(result(inner) - f(fine.mesh().position(inner)));
        }) < 1e-8);
}
