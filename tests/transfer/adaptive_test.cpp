#include <latmg/dirac/staggered.hpp>
#include <latmg/gauge.hpp>
#include <latmg/transfer.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"

using namespace latmg;

namespace {

template <class Coarse>
typename Coarse::Vector coarse_noise(const Coarse& coarse) {
  auto v = coarse.make_vector();
  fill_random(FieldView(Lattice<1>({v.size()}), v.data()), 8);
  return v;
}

/// Checks P†P = 1 and P†AP = A_c, and that the direct solver inverts A_c. Returns A_c.
template <class A>
auto check_level(const A& a, const transfer::Aggregation& step) {
  const auto transfer = transfer::Adaptive{{step}}.prepare(a).value();
  auto coarse = transfer.coarse_operator(a);
  CAPTURE(coarse);
  const auto v = coarse_noise(coarse);
  auto fine = a.make_vector();
  auto back = coarse.make_vector();
  transfer.add_interpolant(fine, v);
  transfer.restrict_residual(back, fine);
  CHECK(test::distance(back, v) < 1e-12);
  transfer.restrict_residual(back, test::image(a, fine));
  CHECK(test::distance(back, test::image(coarse, v)) < 1e-12);
  coarse.direct_solver()->solve(back, test::image(coarse, v));
  CHECK(test::distance(back, v) < 1e-10);
  return coarse;
}

}  // namespace

TEST_CASE("every adaptive level is the Galerkin projection of the one above") {
  const auto extents =
      GENERATE(Coord<2>{48, 64}, Coord<2>{38, 22}, Coord<2>{6, 50}, Coord<2>{4, 4});
  const dirac::Staggered op(gauge::generate<U1>(Lattice<2>(extents), {.beta = 3}), 0.01);
  const auto first = check_level(kernel_of(op), {6, 5, 20});
  const auto second = check_level(first, {2, 7, 10});
  check_level(second, {3, 9, 10});
}

TEST_CASE("the Galerkin identity holds for SU(3) in four dimensions") {
  GaugeField<SU3, 4> links(Lattice<4>({4, 6, 2, 8}));
  for (Index i = 0; i < 4 * links.lattice().volume(); ++i) {
    Random random(1, i);
    links.set_link(i / 4, static_cast<int>(i % 4), gauge::random_element<SU3>(random));
  }
  const dirac::Staggered op(links, 0.05);
  check_level(check_level(kernel_of(op), {2, 6, 10}), {2, 8, 10});
}

TEST_CASE("an adaptive transfer refuses parameters that cannot work") {
  const dirac::Staggered op(GaugeField<U1, 2>(Lattice<2>({8, 8})), 0.01);
  CHECK_REFUSED("side", transfer::Adaptive{{{.block = 1}}}.prepare(kernel_of(op)));
  CHECK_REFUSED("test vectors", transfer::Adaptive{{{.vectors = 0}}}.prepare(kernel_of(op)));
}
