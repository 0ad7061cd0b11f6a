#include <latmg/dirac.hpp>
#include <latmg/gauge/heat_bath.hpp>

int main() {
  const auto links = latmg::gauge::generate<latmg::U1>(latmg::Lattice<2>({32, 24}));
  auto solver = latmg::dirac::multigrid(latmg::dirac::Staggered(links, 0.001));
  return latmg::dirac::pion_correlator(solver).report.converged() ? 0 : 1;
}
