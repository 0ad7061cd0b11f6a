// Poisson's equation on all the ranks that mpirun starts.
#include <iostream>

#include <latmg/cycle.hpp>
#include <latmg/mpi.hpp>
#include <latmg/pde.hpp>
#include <latmg/relax.hpp>
#include <latmg/transfer.hpp>

using namespace latmg;

int main(int argc, char** argv) {
  int threading = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &threading);

  const Coord<3> size{48, 48, 48};
  const Mpi ranks = Mpi::for_lattice(MPI_COMM_WORLD, size);
  const Poisson op(Lattice<3, Mpi>(size, ranks), /*mass=*/0.01);
  Multigrid<Poisson<3, double, Mpi>, relax::RedBlack, transfer::Linear> mg(op);

  auto u = op.make_vector();  // this rank's part
  auto f = op.make_vector();
  fill_random(f, /*seed=*/1);
  const Report report = mg.solve(u, f);
  if (ranks.rank() == 0) {
    std::cout << report << '\n';
  }

  MPI_Finalize();
  return report.converged() ? 0 : 1;
}
