#include <numbers>

#include <latmg/krylov/cg.hpp>
#include <latmg/pde/diffusion.hpp>

#include "support/chains.hpp"
#include "support/fields.hpp"

using namespace latmg;

namespace {

template <class M, class Coarsening = transfer::Linear, class Cycle = cycle::V<>>
using Sampler = mc::Multigrid<M, relax::HeatBath, Coarsening, Cycle>;

template <class M>
double exact_susceptibility(const M& model) {
  auto x = model.make_state();
  REQUIRE(krylov::cg(model.op(), x, model.weights()).converged());
  return dot(model.weights(), x) / static_cast<double>(x.size());
}

/// Equipartition, and w·A⁻¹w.
template <class M>
test::ExactValues exact_values(const M& model) {
  const auto volume = static_cast<double>(model.lattice().volume());
  return {{"energy", {0.5 - (model.op().singular() ? 0.5 / volume : 0), 0.003}},
          {"susceptibility", {exact_susceptibility(model), 0.025}}};
}

template <int D>
void check_fourier_sum(const Coord<D>& extents, double mass) {
  const Lattice<D> lattice(extents);
  CAPTURE(lattice, mass);
  const double exact = sum_over_sites(lattice, [&](Index, const Coord<D>& k) {
    double eigenvalue = mass * mass;
    for (int mu = 0; mu < D; ++mu) {
      eigenvalue += 2 - 2 * std::cos(2 * std::numbers::pi * static_cast<double>(k[mu]) /
                                     static_cast<double>(extents[mu]));
    }
    return eigenvalue > 0 ? 1 / eigenvalue : 0;
  });
  Sampler<mc::Gaussian<D>> sampler(mc::Gaussian(Poisson(lattice, mass)), 1);
  auto phi = sampler.model().make_state();
  std::vector<double> squares(20'000);
  for (double& value : squares) {
    sampler.cycle(phi);
    value = dot(phi, phi);
  }
  test::check_estimate(mc::analyse(squares), {exact, 0.007});
}

double susceptibility_time(auto sampler, int cycles) {
  return test::run_chain(std::move(sampler), cycles).estimate("susceptibility", 50).tau_int;
}

mc::Gaussian<2> massless(Index n) {
  return mc::Gaussian(Poisson(Mesh(Lattice<2>({n - 1, n - 1}), Boundary::dirichlet)));
}

}  // namespace

TEST_CASE("the Gaussian sampler gives the Fourier sum in one to four dimensions") {
  const double mass = GENERATE(0.0, 0.3);
  check_fourier_sum<1>({37}, mass);
  check_fourier_sum<2>({12, 9}, mass);
  check_fourier_sum<3>({4, 5, 6}, mass);
  check_fourier_sum<4>({3, 4, 2, 4}, mass);
}

TEST_CASE("every Gaussian sampler is exact with variable couplings and any boundary") {
  const Boundary boundary = GENERATE(Boundary::periodic, Boundary::neumann, Boundary::dirichlet);
  const double mass = GENERATE(0.0, 0.5);
  CAPTURE(boundary, mass);
  const Mesh mesh(Lattice<2>({7, 10}), boundary);
  const mc::Gaussian model(pde::Diffusion(
      mesh, sample(mesh, [](const Point<2>& p) { return std::exp(std::sin(p[0] * p[1])); }), mass));
  using M = std::remove_const_t<decltype(model)>;
  const test::ExactValues exact = exact_values(model);
  test::check_chain("linear V", Sampler<M>(model, 1), 20'000, exact);
  test::check_chain("constant W", Sampler<M, transfer::Constant, cycle::W<>>(model, 2), 20'000,
                    exact);
  test::check_chain("unigrid", mc::Unigrid<M, relax::HeatBath, transfer::Linear>(model, 3), 20'000,
                    exact);
  test::check_chain("heat bath", mc::Local<M>(model, 4), 100'000, exact);
  test::check_chain("overrelaxation", mc::Local<M, relax::Overrelaxation>(model, 5), 60'000, exact);
}

TEST_CASE("linear interpolation removes critical slowing down; constant needs a W cycle") {
  using M = mc::Gaussian<2>;
  CHECK(susceptibility_time(Sampler<M>(massless(16), 1), 3000) < 1);
  CHECK(susceptibility_time(Sampler<M>(massless(128), 1), 3000) < 1);
  CHECK(susceptibility_time(Sampler<M, transfer::Constant, cycle::W<>>(massless(64), 1), 4000) < 2);
  CHECK(susceptibility_time(Sampler<M, transfer::Constant>(massless(64), 1), 4000) > 3);
  CHECK(susceptibility_time(mc::Local<M>(massless(32), 1), 20'000) > 30);
}

TEST_CASE("measurements on the coarsest level are exact, and far sharper than one a cycle") {
  const mc::Gaussian<2> model = massless(32);
  Sampler<mc::Gaussian<2>, transfer::Linear, cycle::Gamma<6>> sampler(model, 1);
  auto phi = model.make_state();
  sampler.cycle(phi);
  std::vector<double> averages(1500);
  std::generate(averages.begin(), averages.end(),
                [&] { return sampler.cycle_measuring_susceptibility(phi); });
  test::check_estimate(mc::analyse(averages),
                       {exact_susceptibility(model), 0.1 * std::sqrt(2.0 / 1500)});
}

TEST_CASE("domain replication gives the propagator of a lattice that is never built") {
  const double mass = GENERATE(0.0, 0.002);
  mc::DomainReplication<2> replication(mc::Gaussian(Poisson(Lattice<2>({32, 16}), mass)), 7, 1);
  CHECK(replication.length() == 4096);
  const double k = 2 * std::numbers::pi / 4096;
  test::check_estimate(mc::analyse(replication.structure_factor(20'000)),
                       {1 / (k * k + mass * mass), 0.012});
  CHECK_REFUSED("even sides",
                mc::DomainReplication<2>(mc::Gaussian(Poisson(Lattice<2>({9, 8}))), 2, 1));
}

TEST_CASE("wild couplings need transfers that follow them") {
  const Mesh<2> mesh(Lattice<2>({31, 31}), Boundary::dirichlet);
  const mc::Gaussian model(
      pde::Diffusion(mesh, sample(mesh, [](const Point<2>& p) {
                       return std::abs(p[0] - 14) < 11.5 && std::abs(p[1] - 18) < 11.5 ? 1e4 : 1;
                     })));
  using Model = std::remove_const_t<decltype(model)>;
  test::check_chain("operator-dependent", Sampler<Model, transfer::OperatorDependent>(model, 1),
                    12'000, exact_values(model));
  CHECK(susceptibility_time(Sampler<Model, transfer::OperatorDependent>(model, 2), 2000) < 1);
  CHECK(susceptibility_time(Sampler<Model>(model, 2), 2000) > 10);
}
