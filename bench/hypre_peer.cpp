// Solves Dirichlet Poisson to 1e-10 with hypre's PFMG, and prints the seconds of the solve alone
// and its iterations. hypre runs on MPI ranks, so bench-poisson starts this as a program of its
// own. Arguments: the dimension and the side.
#include <array>
#include <cstdio>
#include <string>
#include <vector>

#include <latmg/core/random.hpp>

#include <HYPRE_struct_ls.h>
#include <mpi.h>

namespace {

using Corner = std::array<HYPRE_Int, 3>;

/// The Laplacian in hypre's symmetric storage, which halves its memory traffic.
HYPRE_StructMatrix laplacian(HYPRE_StructGrid grid, int d, Corner lower, Corner upper,
                             std::size_t sites) {
  HYPRE_StructStencil stencil = nullptr;
  HYPRE_StructStencilCreate(d, d + 1, &stencil);
  for (int entry = 0; entry <= d; ++entry) {
    Corner offset{entry == 1 ? -1 : 0, entry == 2 ? -1 : 0, entry == 3 ? -1 : 0};
    HYPRE_StructStencilSetElement(stencil, entry, offset.data());
  }
  HYPRE_StructMatrix a = nullptr;
  HYPRE_StructMatrixCreate(MPI_COMM_WORLD, grid, stencil, &a);
  HYPRE_StructMatrixSetSymmetric(a, 1);
  HYPRE_StructMatrixInitialize(a);
  for (HYPRE_Int entry = 0; entry <= d; ++entry) {
    std::vector<double> values(sites, entry == 0 ? 2 * d : -1);
    HYPRE_StructMatrixSetBoxValues(a, lower.data(), upper.data(), 1, &entry, values.data());
    if (entry > 0 && lower[entry - 1] == 1) {
      Corner wall = upper;
      wall[entry - 1] = 1;
      values.assign(sites, 0);
      HYPRE_StructMatrixSetBoxValues(a, lower.data(), wall.data(), 1, &entry, values.data());
    }
  }
  HYPRE_StructMatrixAssemble(a);
  return a;
}

HYPRE_StructVector vector_of(HYPRE_StructGrid grid, Corner lower, Corner upper,
                             std::vector<double> values) {
  HYPRE_StructVector v = nullptr;
  HYPRE_StructVectorCreate(MPI_COMM_WORLD, grid, &v);
  HYPRE_StructVectorInitialize(v);
  HYPRE_StructVectorSetBoxValues(v, lower.data(), upper.data(), values.data());
  HYPRE_StructVectorAssemble(v);
  return v;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) {
    return 2;
  }
  MPI_Init(&argc, &argv);
  HYPRE_Init();
  int rank = 0;
  int ranks = 1;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const int d = std::stoi(argv[1]);
  const int n = std::stoi(argv[2]);
  Corner lower{1, 1, 1};
  Corner upper{n, n, n};
  lower[d - 1] = n * rank / ranks + 1;
  upper[d - 1] = n * (rank + 1) / ranks;
  const std::size_t sites =
      std::size_t{1} * n * (d == 3 ? n : 1) * (upper[d - 1] - lower[d - 1] + 1);

  HYPRE_StructGrid grid = nullptr;
  HYPRE_StructGridCreate(MPI_COMM_WORLD, d, &grid);
  HYPRE_StructGridSetExtents(grid, lower.data(), upper.data());
  HYPRE_StructGridAssemble(grid);
  HYPRE_StructMatrix a = laplacian(grid, d, lower, upper, sites);
  std::vector<double> noise(sites);
  for (std::size_t i = 0; i < sites; ++i) {
    noise[i] = latmg::Random(1, i, rank).normal();
  }
  HYPRE_StructVector b = vector_of(grid, lower, upper, noise);

  // PFMG can skip relaxation on some levels of an isotropic problem. Report the faster way.
  double best = 1e9;
  HYPRE_Int best_iterations = 0;
  for (const int skip : {1, 0}) {
    HYPRE_StructVector x = vector_of(grid, lower, upper, std::vector<double>(sites));
    HYPRE_StructSolver solver = nullptr;
    HYPRE_StructPFMGCreate(MPI_COMM_WORLD, &solver);
    HYPRE_StructPFMGSetTol(solver, 1e-10);
    HYPRE_StructPFMGSetRelaxType(solver, 3);  // red-black before and after, like ours
    HYPRE_StructPFMGSetRAPType(solver, 1);    // the coarse stencils that red-black needs
    HYPRE_StructPFMGSetSkipRelax(solver, skip);
    HYPRE_StructPFMGSetup(solver, a, b, x);
    const double start = MPI_Wtime();
    const bool converged = HYPRE_StructPFMGSolve(solver, a, b, x) == 0;
    if (const double seconds = MPI_Wtime() - start; converged && seconds < best) {
      best = seconds;
      HYPRE_StructPFMGGetNumIterations(solver, &best_iterations);
    }
    HYPRE_StructPFMGDestroy(solver);
    HYPRE_StructVectorDestroy(x);
  }
  if (rank == 0 && best_iterations > 0) {
    std::printf("%g %d\n", best, static_cast<int>(best_iterations));
  }
  HYPRE_Finalize();
  return MPI_Finalize();
}
