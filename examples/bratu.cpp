// The Bratu problem −Δu = λeᵘ near its fold, by FAS with continuation in λ.
#include <iostream>

#include <latmg/latmg.hpp>

using namespace latmg;

int main() {
  const pde::Bratu<2> op(Mesh<2>::unit_cube(Lattice<2>({255, 255}), Boundary::dirichlet));
  Fas<pde::Bratu<2>, relax::RedBlack, transfer::Linear, cycle::W<1, 1>> fas(op);

  auto u = op.make_vector();
  const auto f = op.make_vector();
  const Report report =
      fas.fmg(u, f, {.then = SolveOptions{.tolerance = 1e-9}},
              [](pde::Bratu<2>& stage, int depth) { stage.term().lambda = 6.8 - 0.05 * depth; });

  std::cout << report << ", u at the centre " << u({127, 127}) << '\n';
  return report.converged() ? 0 : 1;
}
