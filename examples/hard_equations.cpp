// Jumps, anisotropy, convection and a small island, each with its remedy.
#include <iostream>

#include <latmg/cycle.hpp>
#include <latmg/pde.hpp>
#include <latmg/relax.hpp>
#include <latmg/transfer.hpp>

using namespace latmg;

namespace {

template <class Solver>
bool converges(const char* name, Solver& solver) {
  auto u = solver.op().make_vector();
  auto f = u;
  fill_random(f, /*seed=*/1);
  const Report report = solver.solve(u, f, {.tolerance = 1e-7, .max_iterations = 15});
  std::cout << name << ": " << report << '\n';
  return report.converged();
}

}  // namespace

int main() {
  const auto mesh = Mesh<2>::unit_cube(Lattice<2>({127, 127}), Boundary::dirichlet);
  using Flow = pde::ConvectionDiffusion<2>;

  const auto copper = [](Point<2> p) { return p[0] > 0.3 && p[1] < 0.55 ? 1e6 : 1; };
  Multigrid<pde::Diffusion<2>, relax::RedBlack, transfer::OperatorDependent> jumps(
      pde::Diffusion(mesh, sample(mesh, copper)));

  const Flow layered(mesh, /*diffusion=*/{1e-6, 1});
  Multigrid<Flow, relax::Line, transfer::Linear> lines(layered);
  Multigrid<Flow, relax::RedBlack, transfer::Semicoarsening> halves(layered);

  const Flow bend(mesh, {1e-5, 1e-5}, [](Point<2> p) { return Point<2>{-p[1], p[0]}; });
  Multigrid<Flow, relax::Downstream, transfer::Linear> flow(bend);

  const pde::SmallFeatures<2> pinned(Poisson{mesh}, {{.site = {40, 70}, .potential = 1e12}});
  Multigrid<pde::SmallFeatures<2>, relax::NearBoundary<>, transfer::Linear> island(pinned);

  return converges("jumps", jumps) && converges("lines", lines) &&
                 converges("semi-coarsening", halves) && converges("convection", flow) &&
                 converges("island", island)
             ? 0
             : 1;
}
