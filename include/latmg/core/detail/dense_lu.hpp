/// \file
/// A small dense solver. Eigen's would nearly double the time to compile any multigrid solver.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "latmg/core/detail/runs.hpp"
#include "latmg/core/vector.hpp"

namespace latmg::detail {

/// An LU factorisation, in double precision, of a matrix of T. Full pivoting reveals the rank, so a
/// singular system gets one of its solutions.
template <Scalar T>
class DenseLu {
  using Number = Wide<T>;

 public:
  /// column(j) returns a pointer to column j of the matrix.
  template <std::invocable<Index> Columns>
  DenseLu(Index n, const Columns& column)
      : n_(n), factors_(n * n), scales_(n), rows_(n), columns_(n), work_(n) {
    for (Index j = 0; j < n; ++j) {
      std::copy_n(column(j), n, &at(0, j));
    }
    equilibrate();
    factorise();
  }

  template <Vector X, Vector B>
  void solve(X&& x, const B& b) {
    for (Index i = 0; i < n_; ++i) {
      work_[i] = scales_[rows_[i]] * Number(b.data()[rows_[i]]);
    }
    for (Index j = 0; j < rank_; ++j) {
      subtract(work_.data() + j + 1, work_[j], &at(j, j) + 1, rank_ - j - 1);
    }
    std::fill(work_.begin() + rank_, work_.end(), 0);
    for (Index j = rank_ - 1; j >= 0; --j) {
      work_[j] /= at(j, j);
      subtract(work_.data(), work_[j], &at(0, j), j);
    }
    for (Index i = 0; i < n_; ++i) {
      x.data()[columns_[i]] = static_cast<T>(work_[i]);
    }
  }

 private:
  Number& at(Index i, Index j) { return factors_[j * n_ + i]; }

  static void subtract(Number* y, Number factor, const Number* x, Index count) {
    if constexpr (RealScalar<T>) {
      scaled_row<true>(y, -factor, x, count);
    } else {
      for (Index i = 0; i < count; ++i) {
        y[i] -= times(factor, x[i]);
      }
    }
  }

  /// Rows of very different sizes would hide the rank.
  void equilibrate() {
    for (Index i = 0; i < n_; ++i) {
      double squares = 0;
      for (Index j = 0; j < n_; ++j) {
        squares += squared(at(i, j));
      }
      scales_[i] = squares > 0 ? 1 / std::sqrt(squares) : 0;
      for (Index j = 0; j < n_; ++j) {
        at(i, j) *= scales_[i];
      }
    }
  }

  void factorise() {
    std::iota(rows_.begin(), rows_.end(), 0);
    columns_ = rows_;
    const double rounding =
        4.0 * static_cast<double>(n_) * std::numeric_limits<RealOf<T>>::epsilon();
    double largest = 0;  // of the squares of the pivots
    for (Index k = 0; k < n_; rank_ = ++k) {
      const auto [row, column] = find_pivot(k);
      largest = std::max(largest, squared(at(row, column)));
      if (squared(at(row, column)) <= rounding * rounding * largest) {
        return;
      }
      std::swap(rows_[k], rows_[row]);
      std::swap(columns_[k], columns_[column]);
      for (Index i = 0; i < n_; ++i) {
        std::swap(at(i, k), at(i, column));
      }
      for (Index j = 0; j < n_; ++j) {
        std::swap(at(k, j), at(row, j));
      }
      for (Index i = k + 1; i < n_; ++i) {
        at(i, k) /= at(k, k);
      }
      for (Index j = k + 1; j < n_; ++j) {
        subtract(&at(k + 1, j), at(k, j), &at(k + 1, k), n_ - k - 1);
      }
    }
  }

  std::pair<Index, Index> find_pivot(Index k) {
    std::pair place(k, k);
    double most = 0;
    for (Index j = k; j < n_; ++j) {
      for (Index i = k; i < n_; ++i) {
        if (squared(at(i, j)) > most) [[unlikely]] {
          most = squared(at(i, j));
          place = {i, j};
        }
      }
    }
    return place;
  }

  Index n_;
  Index rank_ = 0;
  std::vector<Number> factors_;  // by columns; L has a unit diagonal
  std::vector<double> scales_;
  std::vector<Index> rows_;  // where each row and column of the factors came from
  std::vector<Index> columns_;
  std::vector<Number> work_;
};

}  // namespace latmg::detail
