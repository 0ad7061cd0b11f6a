// Landau gauge for a small SU(2) field, and the linear gauge of a charged U(1) field.
#include <iostream>

#include <latmg/latmg.hpp>

using namespace latmg;

int main() {
  auto links = gauge::generate<SU2>(Lattice<3>({12, 12, 12}), {.beta = 6, .sweeps = 20});
  const auto [g, report] = gauge::fix(links, {.condition = gauge::Condition::landau});
  std::cout << report << ", link trace " << gauge::link_trace(links) << '\n';

  const auto phases = gauge::generate<U1>(Lattice<2>({128, 128}), {.beta = 6});
  gauge::CutTorus real(phases);
  real.shift_cut(64);
  std::cout << "charge " << real.charge() << ", jump " << real.jump() << ", A_0 at the origin "
            << real.phases()({0, 0}, 0) << '\n';

  return report.converged() && real.report().converged() ? 0 : 1;
}
