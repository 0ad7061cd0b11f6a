#include <complex>
#include <numbers>

#include <latmg/dirac.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/links.hpp"
#include "support/ranks.hpp"

using namespace latmg;

namespace {

/// The operator as its definition reads.
template <class G, int D>
Field<std::complex<double>, D> by_definition(const GaugeField<G, D>& links, double mass,
                                             const dirac::BoundaryPhases<D>& phases,
                                             const Field<std::complex<double>, D>& psi) {
  constexpr int n = G::colours;
  const Lattice<D>& lattice = links.lattice();
  auto result = psi;
  scale(result, mass);
  for_each_site(lattice, [&](Index site, const Coord<D>& x) {
    Index earlier = 0;
    for (int mu = 0; mu < D; earlier += x[mu++]) {
      const double half_eta = earlier % 2 == 0 ? 0.5 : -0.5;
      const Index up = lattice.neighbour(x, mu, 1);
      const Index down = lattice.neighbour(x, mu, -1);
      const std::complex<double> out = x[mu] + 1 == lattice.extent(mu) ? phases[mu] : 1;
      const std::complex<double> in = x[mu] == 0 ? 1.0 / phases[mu] : 1;
      for (int a = 0; a < n; ++a) {
        for (int b = 0; b < n; ++b) {
          result[site * n + a] +=
              half_eta * (out * links.link(site, mu)(a, b) * psi[up * n + b] -
                          in * std::conj(links.link(down, mu)(b, a)) * psi[down * n + b]);
        }
      }
    }
  });
  return result;
}

template <class G, int D>
void check_operator(Random& random, Index longest) {
  Coord<D> extents{};
  dirac::BoundaryPhases<D> phases;
  for (int mu = 0; mu < D; ++mu) {
    extents[mu] = 2 + 2 * (random() % (mu == D - 1 ? 40 : longest / 2));
    phases[mu] = std::polar(1.0, random.angle());
  }
  auto links = test::random_links<G>(Lattice<D>(extents));
  CAPTURE(G::name(), links.lattice());
  const dirac::Staggered op(links, 0.3, phases);
  auto psi = test::noise(op);
  auto result = test::image(op, psi);
  CHECK(test::distance(result, by_definition(links, 0.3, phases, psi)) < 1e-14);

  auto adjoint = op.make_vector();
  op.with_mass(-0.3).apply_adjoint(adjoint, psi);
  scale(adjoint, -1.0);
  CHECK(test::distance(adjoint, result) < 1e-14);

  const auto g = gauge::random_transformation<G>(links.lattice(), 2);
  gauge::transform(links, g);
  gauge::transform(psi, g);
  gauge::transform(result, g);
  CHECK(test::distance(test::image(dirac::Staggered(links, 0.3, phases), psi), result) < 1e-14);
}

}  // namespace

TEST_CASE("the staggered kernel is its definition, anti-Hermitian and covariant, at any size") {
  for (int trial = 0; trial < 30; ++trial) {
    Random random(3, trial);
    check_operator<U1, 2>(random, 40);
    if (trial < 8) {
      check_operator<SU2, 3>(random, 6);
      check_operator<SU3, 4>(random, 4);
    }
  }
}

TEST_CASE("the staggered operator refuses what it cannot represent") {
  GaugeField<U1, 2> links(Lattice<2>({8, 8}));
  CHECK_REFUSED("even, but the lattice is 8x7",
                dirac::Staggered(GaugeField<U1, 2>(Lattice<2>({8, 7})), 0.1));
  CHECK_REFUSED("mass", dirac::Staggered(links, std::nan("")));
  CHECK_REFUSED("modulus", dirac::Staggered(links, 0.1, {1.0, 0.0}));
  links.set_link(3, 0, U1::from_phase(std::nan("")));
  CHECK_REFUSED("NaN", dirac::Staggered(links, 0.1));
}

TEST_CASE("even-odd CG on several ranks solves the serial equation") {
  const Coord<2> extents{12, 36};
  const dirac::Staggered serial(test::random_links<U1>(Lattice<2>(extents), 0.5), 0.2);
  auto psi = serial.make_vector();
  test::ThreadRanks::run({2, 3}, [&](const test::ThreadRanks& ranks) {
    const dirac::Staggered op(
        test::random_links<U1>(Lattice<2, test::ThreadRanks>(extents, ranks), 0.5), 0.2);
    auto part = op.make_vector();
    if (dirac::EvenOddCg(op).solve(part, test::noise(op)).converged()) {
      test::collect(psi, part);
    }
  });
  CHECK(test::distance(test::image(serial, psi), test::noise(serial)) < 1e-10);
}
