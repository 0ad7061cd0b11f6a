/// \file
/// Algebraic multigrid as a black box (Brandt §3.5).
#pragma once

#include <concepts>
#include <optional>
#include <ostream>
#include <type_traits>
#include <utility>

#include "latmg/algebraic/aggregation.hpp"
#include "latmg/algebraic/classical.hpp"
#include "latmg/algebraic/detail/structure.hpp"
#include "latmg/cycle/multigrid.hpp"
#include "latmg/krylov/cg.hpp"
#include "latmg/krylov/gcr.hpp"
#include "latmg/relax/gauss_seidel.hpp"

namespace latmg::algebraic {

/// Classical coarsening for a real matrix, and smoothed aggregation for a complex one.
template <Scalar T>
using DefaultCoarsening =
    std::conditional_t<RealScalar<T>, transfer::Classical, transfer::SmoothedAggregation<T>>;

/// A V cycle with symmetric Gauss-Seidel, inside CG, or inside GCR if the matrix is not Hermitian.
///
/// A Hermitian matrix may have connected pieces whose rows sum to zero, as a resistor network has,
/// and empty rows. The solution has mean zero on each. If b does not, the status is
/// Status::inconsistent and the solution is the least-squares one.
template <Scalar T, TransferPolicy<SparseOperator<T>> Coarsening = DefaultCoarsening<T>>
class Solver {
 public:
  /// \throws InvalidArgument unless the matrix is square and finite, with a positive diagonal.
  template <int Order, class Storage>
  explicit Solver(const Eigen::SparseMatrix<T, Order, Storage>& matrix,
                  const Coarsening& coarsening = {})
      : op_(matrix),
        hermitian_((detail::require_positive_diagonal(rows()), detail::is_hermitian(rows()))),
        pieces_(hermitian_ ? detail::FloatingPieces(rows()) : detail::FloatingPieces()),
        cycle_(pieces_.count() == 0 ? op_ : with_rows(op_, pieces_.grounded(rows())),
               {.symmetric = true}, Counted{coarsening, &entries_, hermitian_}) {}

  [[nodiscard]] const SparseOperator<T>& op() const { return op_; }
  [[nodiscard]] bool is_hermitian() const { return hermitian_; }
  [[nodiscard]] Index floating_pieces() const { return pieces_.count(); }
  [[nodiscard]] int levels() const { return cycle_.levels(); }
  [[nodiscard]] double work_units() const { return cycle_.work_units(); }
  /// The entries of all levels over those of the finest.
  [[nodiscard]] double operator_complexity() const {
    return entries_ / static_cast<double>(cycle_.op().entries());
  }

  /// Solves from the guess in x, in at most 500 iterations by default.
  Report solve(Eigen::VectorX<T>& x, const Eigen::VectorX<T>& b, const SolveOptions& options = {}) {
    detail::Monitor monitor(options, 500);
    if (monitor.start(op_, x, b)) {
      const detail::WorkCount count(monitor, *this, 1);
      Eigen::VectorX<T> compatible = b;
      if (const double size = pieces_.project(compatible.data()); !monitor.is_negligible<T>(size)) {
        monitor.set_unreachable(size);
      }
      hermitian_ ? detail::iterate_cg(op_, x, compatible, *this, monitor)
                 : detail::Gcr<SparseOperator<T>>(24).iterate(op_, x, compatible, *this, monitor);
      pieces_.project(x.data());
    }
    return monitor.finish();
  }

  /// One cycle from zero.
  void precondition(Eigen::VectorX<T>& z, const Eigen::VectorX<T>& r) { cycle_.precondition(z, r); }

  /// Prints one line a level.
  friend std::ostream& operator<<(std::ostream& out, const Solver& solver) {
    return out << solver.cycle_;
  }

 private:
  /// The policy, with a look at each level as it is made.
  struct Counted {
    const Coarsening& policy;
    double* entries;
    bool hermitian;

    [[nodiscard]] auto prepare(const SparseOperator<T>& a, int depth) const {
      *entries += static_cast<double>(a.entries());
      for (const T inverse : data_of(a).inverses) {
        detail::require(
            !hermitian || std::real(inverse) >= 0,
            "the matrix is not positive definite: a vector of negative energy turned up on level ",
            depth);
      }
      return policy.prepare(a, depth);
    }
  };

  [[nodiscard]] const detail::SparseRows<T>& rows() const { return data_of(op_).rows; }

  SparseOperator<T> op_;
  bool hermitian_;
  detail::FloatingPieces pieces_;
  double entries_ = 0;
  Multigrid<SparseOperator<T>, relax::GaussSeidel, Counted> cycle_;
};

}  // namespace latmg::algebraic
