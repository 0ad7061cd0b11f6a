/// \file
/// Global moves for compact U(1) in two dimensions, where local updates freeze the topological
/// charge and take L² sweeps to spread flux across the lattice.
#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <vector>

#include "latmg/gauge/observables.hpp"
#include "latmg/gauge/transform.hpp"

namespace latmg {
namespace gauge {

/// Adds 2π·quanta/V to the angle of every plaquette. On a smooth field that adds `quanta` to the
/// charge.
template <Communicator Comm>
void add_flux(GaugeField<U1, 2, Comm>& links, Index quanta) {
  const Lattice<2, Comm>& lattice = links.lattice();
  const auto turn = [&](Index site, int mu, Index steps, Index period) {
    const double turns =
        static_cast<double>(quanta % period * steps % period) / static_cast<double>(period);
    links.set_link(site, mu, U1::from_phase(2 * std::numbers::pi * turns) * links.link(site, mu));
  };
  for_each_site(lattice, [&](Index site, const Coord<2>& x) {
    const Index x0 = x[0] + lattice.origin()[0];
    turn(site, 1, x0, lattice.volume());
    if (x0 == lattice.extent(0) - 1) {
      turn(site, 0, -(x[1] + lattice.origin()[1]), lattice.extent(1));
    }
  });
}

}  // namespace gauge

namespace detail {

/// A heat bath over the V fields that `add_flux` reaches. They form a group, and their actions
/// are −β Re(e^{2πik/V} Σ U_P), so one sum over the lattice gives all the weights.
template <Communicator Comm>
void resample_flux(GaugeField<U1, 2, Comm>& links, double beta, Random random) {
  const MatrixHalo u(links);
  const std::complex<double> total = sum_over_sites(
      links.lattice(), [&](Index, const Coord<2>& x) { return plaquette_at(u, x, 0, 1).trace(); });
  const Index volume = links.lattice().volume();
  const double unit = 2 * std::numbers::pi / static_cast<double>(volume);
  const double stiffness = beta * std::abs(total);
  const auto exponent = [&](Index k) {
    return stiffness * std::cos(std::arg(total) + unit * static_cast<double>(k));
  };
  // The weights fall away on both sides of the best k; below e⁻⁴⁰ of it they cannot be drawn.
  const Index best = std::lround(-std::arg(total) / unit);
  Index chosen = best;
  double sum = 1;
  for (const Index side : {1, -1}) {
    const Index reach = side > 0 ? volume / 2 : (volume - 1) / 2;
    for (Index d = 1; d <= reach && exponent(best + side * d) > exponent(best) - 40; ++d) {
      const double weight = std::exp(exponent(best + side * d) - exponent(best));
      sum += weight;
      chosen = random.uniform() * sum < weight ? best + side * d : chosen;
    }
  }
  gauge::add_flux(links, chosen);
}

/// An exact draw from the Wilson action. Plaquettes are independent but for the constraint that
/// their angles sum to a multiple of 2π: draw all but the last, and accept with the last one's
/// weight, which takes about √(2πβ) tries.
inline GaugeField<U1, 2> draw_exactly(const Lattice<2>& lattice, double beta, std::uint64_t seed) {
  std::vector<double> flux(lattice.volume());
  Random global(seed, lattice.volume(), step_for(Purpose::gauge_start));
  for (std::uint64_t attempt = 0;; ++attempt) {
    flux.back() = -sum_over_sites(lattice, [&](Index site, const Coord<2>&) {
      Random random(seed, site, step_for(Purpose::gauge_start, attempt));
      return flux[site] = site + 1 < lattice.volume() ? random.von_mises(beta) : 0;
    });
    if (std::log(global.uniform()) < beta * (std::cos(flux.back()) - 1)) {
      break;
    }
  }

  // Links in an axial gauge, with random Polyakov loops.
  GaugeField<U1, 2> links(lattice);
  const Index n0 = lattice.extent(0);
  const Index n1 = lattice.extent(1);
  std::vector<double> along(n1);
  along[0] = global.angle();
  for (Index site = 0; site < lattice.volume(); ++site) {
    double& phase = along[site % n1];
    links.set_link(site, 1, U1::from_phase(phase));
    phase = std::remainder(phase + flux[site], two_pi);
  }
  double across = global.angle();
  for (Index x1 = 0; x1 < n1; ++x1) {
    links.set_link((n0 - 1) * n1 + x1, 0, U1::from_phase(across));
    across = std::remainder(across - along[x1] + std::arg(links.link(x1, 1).trace()), two_pi);
  }
  gauge::transform(links, gauge::random_transformation<U1>(lattice, ~seed));
  return links;
}

}  // namespace detail
}  // namespace latmg
