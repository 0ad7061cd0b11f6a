// hypre's solvers on one rank, each inside its CG.
#pragma once

#include <latmg/pde/diffusion.hpp>

#include "support/matrices.hpp"

namespace bench {

struct PeerResult {
  double seconds;  ///< Set-up and solve; infinite if it did not converge.
  int iterations;
};

/// With hypre's defaults, and the strength threshold that its manual advises for three dimensions
/// if that is faster.
PeerResult boomer_amg(const test::Sparse& a, const Eigen::VectorXd& b, double tolerance);

/// The fastest of SMG and two variants of PFMG. The walls must be Dirichlet's.
template <int D>
PeerResult best_structured(const latmg::pde::Diffusion<D>& a, const latmg::Field<double, D>& b,
                           double tolerance);

}  // namespace bench
