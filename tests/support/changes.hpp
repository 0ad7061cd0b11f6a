// Random local changes, and the fields that they are made in.
#pragma once

#include <complex>

#include <latmg/dirac.hpp>
#include <latmg/gauge.hpp>

#include "support/dense.hpp"

namespace test {

template <int D>
latmg::Coord<D> random_site(const latmg::Lattice<D>& lattice, latmg::Random& random) {
  return lattice.coord(
      static_cast<latmg::Index>(random.uniform() * static_cast<double>(lattice.volume())));
}

/// A field at that β, or for 0 the vacuum, in a random gauge.
inline latmg::GaugeField<latmg::U1, 2> u1_field(const latmg::Coord<2>& size, double beta) {
  using namespace latmg;
  const Lattice<2> lattice(size);
  GaugeField<U1, 2> links =
      beta > 0 ? gauge::generate<U1>(lattice, {.beta = beta}) : GaugeField<U1, 2>(lattice);
  for (Index site = 0; site < lattice.volume(); ++site) {
    for (int mu = 0; mu < 2; ++mu) {
      const Index next = lattice.neighbour(lattice.coord(site), mu, 1);
      links.view()[2 * site + mu] *=
          std::polar(1.0, Random(7, site).angle() - Random(7, next).angle());
    }
  }
  return links;
}

/// The staggered operator, straight from its definition.
inline Eigen::MatrixXcd dense_staggered(const latmg::GaugeField<latmg::U1, 2>& links, double mass) {
  const latmg::Lattice<2>& lattice = links.lattice();
  Eigen::MatrixXcd d = mass * Eigen::MatrixXcd::Identity(lattice.volume(), lattice.volume());
  for (latmg::Index i = 0; i < 2 * lattice.volume(); ++i) {
    const latmg::Coord<2> x = lattice.coord(i / 2);
    const bool negative = i % 2 == 1 && (x[0] % 2 == 1) != (x[1] + 1 == lattice.extent(1));
    const std::complex<double> hop = (negative ? -0.5 : 0.5) * links.view()[i];
    const latmg::Index next = lattice.neighbour(x, static_cast<int>(i % 2), 1);
    d(i / 2, next) += hop;
    d(next, i / 2) -= std::conj(hop);
  }
  return d;
}

inline double log_abs_det(const Eigen::PartialPivLU<Eigen::MatrixXcd>& factors) {
  return factors.matrixLU().diagonal().array().abs().log().sum();
}

}  // namespace test
