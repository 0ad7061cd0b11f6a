#include "hypre_solvers.hpp"

#include <cstdlib>
#include <limits>

#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <HYPRE_struct_ls.h>
#include <mpi.h>

namespace bench {
namespace {

constexpr double never = std::numeric_limits<double>::infinity();

void start_hypre() {
  [[maybe_unused]] static const int once = [] {
    MPI_Init(nullptr, nullptr);
    HYPRE_Init();
    return std::atexit([] { MPI_Finalize(); });
  }();
}

}  // namespace

PeerResult boomer_amg(const test::Sparse& a, const Eigen::VectorXd& b, double tolerance) {
  start_hypre();
  const auto n = static_cast<int>(a.rows());
  std::vector<int> rows(n);
  std::vector<int> counts(n);
  std::iota(rows.begin(), rows.end(), 0);
  std::transform(rows.begin(), rows.end(), counts.begin(),
                 [&](int i) { return a.outerIndexPtr()[i + 1] - a.outerIndexPtr()[i]; });
  HYPRE_IJMatrix entries = nullptr;
  HYPRE_ParCSRMatrix matrix = nullptr;
  HYPRE_IJMatrixCreate(MPI_COMM_SELF, 0, n - 1, 0, n - 1, &entries);
  HYPRE_IJMatrixSetObjectType(entries, HYPRE_PARCSR);
  HYPRE_IJMatrixSetRowSizes(entries, counts.data());
  HYPRE_IJMatrixInitialize(entries);
  HYPRE_IJMatrixSetValues(entries, n, counts.data(), rows.data(), a.innerIndexPtr(), a.valuePtr());
  HYPRE_IJMatrixAssemble(entries);
  HYPRE_IJMatrixGetObject(entries, reinterpret_cast<void**>(&matrix));
  std::array<HYPRE_IJVector, 2> owners{};
  std::array<HYPRE_ParVector, 2> vectors{};
  for (int k = 0; k < 2; ++k) {
    HYPRE_IJVectorCreate(MPI_COMM_SELF, 0, n - 1, &owners[k]);
    HYPRE_IJVectorSetObjectType(owners[k], HYPRE_PARCSR);
    HYPRE_IJVectorInitialize(owners[k]);
    HYPRE_IJVectorSetValues(owners[k], n, rows.data(), b.data());
    HYPRE_IJVectorAssemble(owners[k]);
    HYPRE_IJVectorGetObject(owners[k], reinterpret_cast<void**>(&vectors[k]));
  }
  PeerResult best{never, 0};
  for (const double threshold : {0.25, 0.5}) {
    HYPRE_ParVectorSetConstantValues(vectors[1], 0);
    HYPRE_Solver cg = nullptr;
    HYPRE_Solver cycle = nullptr;
    HYPRE_ParCSRPCGCreate(MPI_COMM_SELF, &cg);
    HYPRE_ParCSRPCGSetTol(cg, tolerance);
    HYPRE_ParCSRPCGSetTwoNorm(cg, 1);
    HYPRE_BoomerAMGCreate(&cycle);
    HYPRE_BoomerAMGSetTol(cycle, 0);
    HYPRE_BoomerAMGSetMaxIter(cycle, 1);
    HYPRE_BoomerAMGSetStrongThreshold(cycle, threshold);
    HYPRE_ParCSRPCGSetPrecond(cg, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, cycle);
    const double start = MPI_Wtime();
    HYPRE_ParCSRPCGSetup(cg, matrix, vectors[0], vectors[1]);
    if (HYPRE_ParCSRPCGSolve(cg, matrix, vectors[0], vectors[1]) == 0 &&
        MPI_Wtime() - start < best.seconds) {
      best.seconds = MPI_Wtime() - start;
      HYPRE_ParCSRPCGGetNumIterations(cg, &best.iterations);
    }
    HYPRE_ClearAllErrors();
    HYPRE_BoomerAMGDestroy(cycle);
    HYPRE_ParCSRPCGDestroy(cg);
  }
  HYPRE_IJVectorDestroy(owners[0]);
  HYPRE_IJVectorDestroy(owners[1]);
  HYPRE_IJMatrixDestroy(entries);
  return best;
}

template <int D>
PeerResult best_structured(const latmg::pde::Diffusion<D>& a, const latmg::Field<double, D>& b,
                           double tolerance) {
  start_hypre();
  // hypre's first axis runs fastest, and its symmetric storage takes the links backwards.
  std::array<int, 3> lower{1, 1, 1};
  std::array<int, 3> upper{};
  std::reverse_copy(a.lattice().extents().begin(), a.lattice().extents().end(), upper.begin());
  HYPRE_StructGrid grid = nullptr;
  HYPRE_StructGridCreate(MPI_COMM_SELF, D, &grid);
  HYPRE_StructGridSetExtents(grid, lower.data(), upper.data());
  HYPRE_StructGridAssemble(grid);
  HYPRE_StructStencil stencil = nullptr;
  HYPRE_StructStencilCreate(D, D + 1, &stencil);
  for (int entry = 0; entry <= D; ++entry) {
    std::array offset{entry == 1 ? -1 : 0, entry == 2 ? -1 : 0, entry == 3 ? -1 : 0};
    HYPRE_StructStencilSetElement(stencil, entry, offset.data());
  }
  HYPRE_StructMatrix matrix = nullptr;
  HYPRE_StructMatrixCreate(MPI_COMM_SELF, grid, stencil, &matrix);
  HYPRE_StructMatrixSetSymmetric(matrix, 1);
  HYPRE_StructMatrixInitialize(matrix);
  std::vector<double> values(b.size());
  for (int entry = 0; entry <= D; ++entry) {
    latmg::Coord<D> offset{};
    entry > 0 ? void(offset[D - entry] = -1) : void();
    for (latmg::Index site = 0; site < b.size(); ++site) {
      values[site] = row_kernels(a).at(site, row_kernels(a).point(offset));
    }
    HYPRE_StructMatrixSetBoxValues(matrix, lower.data(), upper.data(), 1, &entry, values.data());
  }
  HYPRE_StructMatrixAssemble(matrix);
  values.assign(b.begin(), b.end());
  std::array<HYPRE_StructVector, 2> vectors{};
  for (HYPRE_StructVector& v : vectors) {
    HYPRE_StructVectorCreate(MPI_COMM_SELF, grid, &v);
    HYPRE_StructVectorInitialize(v);
    HYPRE_StructVectorSetBoxValues(v, lower.data(), upper.data(), values.data());
    HYPRE_StructVectorAssemble(v);
  }
  PeerResult best{never, 0};
  for (int variant = 0; variant < 3; ++variant) {
    HYPRE_StructVectorSetConstantValues(vectors[1], 0);
    HYPRE_StructSolver cg = nullptr;
    HYPRE_StructSolver cycle = nullptr;
    HYPRE_StructPCGCreate(MPI_COMM_SELF, &cg);
    HYPRE_StructPCGSetTol(cg, tolerance);
    HYPRE_StructPCGSetTwoNorm(cg, 1);
    HYPRE_StructPCGSetMaxIter(cg, 100);
    if (variant == 2) {
      HYPRE_StructSMGCreate(MPI_COMM_SELF, &cycle);
      HYPRE_StructSMGSetMaxIter(cycle, 1);
      HYPRE_StructSMGSetTol(cycle, 0);
      HYPRE_StructSMGSetZeroGuess(cycle);
      HYPRE_StructPCGSetPrecond(cg, HYPRE_StructSMGSolve, HYPRE_StructSMGSetup, cycle);
    } else {  // Galerkin levels with Jacobi, or star stencils with red-black
      HYPRE_StructPFMGCreate(MPI_COMM_SELF, &cycle);
      HYPRE_StructPFMGSetMaxIter(cycle, 1);
      HYPRE_StructPFMGSetTol(cycle, 0);
      HYPRE_StructPFMGSetZeroGuess(cycle);
      HYPRE_StructPFMGSetRAPType(cycle, variant);
      HYPRE_StructPFMGSetRelaxType(cycle, 1 + variant);
      HYPRE_StructPCGSetPrecond(cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, cycle);
    }
    const double start = MPI_Wtime();
    HYPRE_StructPCGSetup(cg, matrix, vectors[0], vectors[1]);
    if (HYPRE_StructPCGSolve(cg, matrix, vectors[0], vectors[1]) == 0 &&
        MPI_Wtime() - start < best.seconds) {
      int iterations = 0;
      HYPRE_StructPCGGetNumIterations(cg, &iterations);
      best = iterations < 100 ? PeerResult{MPI_Wtime() - start, iterations} : best;
    }
    HYPRE_ClearAllErrors();
    variant == 2 ? HYPRE_StructSMGDestroy(cycle) : HYPRE_StructPFMGDestroy(cycle);
    HYPRE_StructPCGDestroy(cg);
  }
  HYPRE_StructVectorDestroy(vectors[0]);
  HYPRE_StructVectorDestroy(vectors[1]);
  HYPRE_StructMatrixDestroy(matrix);
  HYPRE_StructStencilDestroy(stencil);
  HYPRE_StructGridDestroy(grid);
  return best;
}

template PeerResult best_structured(const latmg::pde::Diffusion<2>&, const latmg::Field<double, 2>&,
                                    double);
template PeerResult best_structured(const latmg::pde::Diffusion<3>&, const latmg::Field<double, 3>&,
                                    double);

}  // namespace bench
