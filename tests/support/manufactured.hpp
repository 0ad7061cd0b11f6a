// A smooth solution with its derivatives, from which tests make sources and boundary data.
#pragma once

#include <cmath>
#include <numbers>

#include <latmg/pde.hpp>

namespace test {

/// u = Π sin(k_μ x_μ + 0.4), with a whole period along periodic axes, and the coefficient
/// a = 1 + contrast·Π cos(2πx_μ).
template <int D>
struct Manufactured {
  using Point = latmg::Point<D>;
  latmg::Mesh<D> mesh;
  double contrast = 0;

  [[nodiscard]] double k(int axis) const {
    return mesh.boundary(axis) == latmg::Boundary::periodic ? 2 * std::numbers::pi : 2.5 + axis;
  }

  /// u, or its derivative along an axis.
  [[nodiscard]] double u(const Point& p, int along = -1) const {
    double value = 1;
    for (int mu = 0; mu < D; ++mu) {
      value *= mu == along ? k(mu) * std::cos(k(mu) * p[mu] + 0.4) : std::sin(k(mu) * p[mu] + 0.4);
    }
    return value;
  }

  [[nodiscard]] double a(const Point& p, int along = -1) const {
    constexpr double q = 2 * std::numbers::pi;
    double value = contrast;
    for (int mu = 0; mu < D; ++mu) {
      value *= mu == along ? -q * std::sin(q * p[mu]) : std::cos(q * p[mu]);
    }
    return along < 0 ? 1 + value : value;
  }

  [[nodiscard]] latmg::Field<double, D> exact() const {
    return sample(mesh, [&](const Point& p) { return u(p); });
  }
  [[nodiscard]] latmg::Field<double, D> coefficient() const {
    return sample(mesh, [&](const Point& p) { return a(p); });
  }

  /// −∇·a∇u + g(u), and the boundary data.
  template <class A, class G = latmg::pde::MassTerm>
  [[nodiscard]] latmg::Field<double, D> right_hand_side(const A& op, const G& g = {}) const {
    auto b = sample(mesh, [&](const Point& p) {
      double sum = g(u(p)).value;
      for (int mu = 0; mu < D; ++mu) {
        sum += a(p) * k(mu) * k(mu) * u(p) - a(p, mu) * u(p, mu);
      }
      return sum;
    });
    latmg::pde::add_dirichlet_values(op, b, [&](const Point& p) { return u(p); });
    latmg::pde::add_neumann_fluxes(op, b,
                                   [&](const Point& p, int axis) { return a(p) * u(p, axis); });
    return b;
  }
};

}  // namespace test
