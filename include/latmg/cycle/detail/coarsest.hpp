/// \file
/// The direct solve on the coarsest level.
#pragma once

#include <limits>
#include <optional>

#include "latmg/core/detail/eigen.hpp"
#include "latmg/core/operator.hpp"

namespace latmg::detail {

/// A dense LU factorisation of a small operator, whose matrix it finds by applying it to unit
/// vectors. Full pivoting reveals the rank, so a singular system gets one of its solutions.
template <LinearOperator A>
class DenseSolver {
  using Entry = ScalarOf<typename A::Vector>;
  using Column = Eigen::Matrix<Wide<Entry>, Eigen::Dynamic, 1>;
  using Matrix = Eigen::Matrix<Wide<Entry>, Eigen::Dynamic, Eigen::Dynamic>;

 public:
  static constexpr Index most_unknowns = 1024;

  explicit DenseSolver(const A& a) {
    typename A::Vector unit = a.make_vector();
    typename A::Vector image = a.make_vector();
    const auto n = static_cast<Index>(unit.size());
    Matrix matrix(n, n);
    for (Index j = 0; j < n; ++j) {
      unit.data()[j] = 1;
      a.apply(image, unit);
      unit.data()[j] = 0;
      std::copy_n(image.data(), n, &matrix(0, j));
    }
    lu_.setThreshold(4.0 * static_cast<double>(n) * std::numeric_limits<RealOf<Entry>>::epsilon());
    lu_.compute(matrix);
    rank_ = lu_.rank();
    work_.resize(n);
  }

  void solve(Out<A> x, In<A> b) {
    const Matrix& factors = lu_.matrixLU();
    const Index n = work_.size();
    for (Index i = 0; i < n; ++i) {
      work_[lu_.permutationP().indices()[i]] = b.data()[i];
    }
    for (Index j = 0; j < rank_; ++j) {
      work_.tail(n - j - 1) -= factors.col(j).tail(n - j - 1) * work_[j];
    }
    work_.tail(n - rank_).setZero();
    for (Index j = rank_ - 1; j >= 0; --j) {
      work_[j] /= factors(j, j);
      work_.head(j) -= factors.col(j).head(j) * work_[j];
    }
    for (Index i = 0; i < n; ++i) {
      x.data()[lu_.permutationQ().indices()[i]] = static_cast<Entry>(work_[i]);
    }
  }

 private:
  Eigen::FullPivLU<Matrix> lu_;
  Index rank_;
  Column work_;
};

/// The operator's own `direct_solver()`, a `std::optional` of something with `solve(x, b)`, or
/// else a dense factorisation if it is small. Empty if there is no direct method.
template <LinearOperator A>
auto make_direct_solver(const A& a) {
  if constexpr (requires { a.direct_solver(); }) {
    return a.direct_solver();
  } else {
    std::optional<DenseSolver<A>> solver;
    if (static_cast<Index>(a.make_vector().size()) <= DenseSolver<A>::most_unknowns) {
      solver.emplace(a);
    }
    return solver;
  }
}

}  // namespace latmg::detail
