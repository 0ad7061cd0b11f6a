// The ground state of a spin glass, by multilevel annealing and by the plain kind.
#include <iostream>

#include <latmg/annealing.hpp>

using namespace latmg;

int main() {
  const annealing::SpinGlass glass =
      annealing::edwards_anderson(Mesh<2>(Lattice<2>({64, 64})), /*seed=*/1);
  const annealing::Outcome best = annealing::multilevel(glass, {.cycles = 10});
  const annealing::Outcome plain = annealing::simulated(glass, {.sweeps = 10'000});
  std::cout << "multilevel " << best.energy << ", plain " << plain.energy << '\n';

  // Three spins that cannot all disagree, and a field on the first.
  const annealing::SpinGlass triangle(3, {{0, 1, -1.0}, {1, 2, -1.0}, {2, 0, -1.0}}, {0.5, 0, 0});
  return best.energy < plain.energy && annealing::multilevel(triangle).energy == -1.5 ? 0 : 1;
}
