#include <latmg/pde/diffusion.hpp>
#include <latmg/transfer.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"

using namespace latmg;

namespace {

/// Checks (3.9) on every level below `a`.
template <class A>
void check_levels(const A& a) {
  if (const auto transfer = transfer::Galerkin{.coarsest_size = 1}.prepare(a)) {
    const auto coarse = transfer->coarse_operator(a);
    CAPTURE(coarse);
    auto v = test::noise(coarse);
    for (Index i = 0; i < v.size(); ++i) {
      v[i] = coarse.inside(i) ? v[i] : 0;
    }
    auto fine = a.make_vector();
    auto back = coarse.make_vector();
    transfer->add_interpolant(fine, v);
    transfer->restrict_residual(back, test::image(a, fine));
    CHECK(test::distance(back, test::image(coarse, v)) < 1e-11);
    check_levels(coarse);
  }
}

template <int D>
void check_random_problem(Random& random, Index longest) {
  Coord<D> extents{};
  std::array<Boundary, D> boundaries{};
  for (int mu = 0; mu < D; ++mu) {
    boundaries[mu] = static_cast<Boundary>(random() % 3);
    extents[mu] = 1 + random() % longest;
  }
  const Mesh mesh(Lattice<D>(extents), boundaries);
  CAPTURE(mesh.lattice(), boundaries);
  Field<double, D> a(mesh.lattice());
  Field<double, D> mask(mesh.lattice());
  const double holes = random() % 2 == 0 ? 0 : 0.6;
  for (Index i = 0; i < a.size(); ++i) {
    a[i] = std::exp(random.normal());
    mask[i] = i == 0 || random.uniform() > holes ? 1 : 0;
  }
  check_levels(pde::Diffusion(mesh, a, 0.5, mask.view()));
}

}  // namespace

TEST_CASE("Galerkin levels are R A P for any size, wall, coefficient and mask") {
  for (int trial = 0; trial < 60; ++trial) {
    Random random(12, trial);
    check_random_problem<1>(random, 70);
    check_random_problem<2>(random, 40);
    check_random_problem<3>(random, 12);
  }
}
