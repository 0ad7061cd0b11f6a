// Gauge fields for tests.
#pragma once

#include <latmg/gauge.hpp>

namespace test {

/// Links at a distance of about `spread` from the identity, or Haar-random if that is large.
template <class G, int D, class Comm>
latmg::GaugeField<G, D, Comm> random_links(const latmg::Lattice<D, Comm>& lattice,
                                           double spread = 1e6) {
  latmg::GaugeField<G, D, Comm> links(lattice);
  latmg::for_each_site(lattice, [&](latmg::Index site, const latmg::Coord<D>& x) {
    latmg::Random random(11, lattice.global_index(x));
    for (int mu = 0; mu < D; ++mu) {
      links.set_link(site, mu,
                     G::reunitarised(G::Matrix::identity() +
                                     spread * latmg::gauge::random_element<G>(random)));
    }
  });
  return links;
}

}  // namespace test
