/// \file
/// What a solver must know of a matrix: whether it is Hermitian, and which pieces of it float.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "latmg/core/detail/disjoint_sets.hpp"
#include "latmg/core/detail/sparse_rows.hpp"

namespace latmg::detail {

/// Throws unless every row that is not empty has a positive diagonal.
template <Scalar T>
void require_positive_diagonal(const SparseRows<T>& a) {
  for (Index i = 0; i < a.rows(); ++i) {
    const T diagonal = a.at(i, i);
    require(a.starts[i] == a.starts[i + 1] || std::real(diagonal) > 0,
            "algebraic multigrid needs a positive diagonal, but row ", i, " (counting from 0) has ",
            diagonal,
            std::real(diagonal) < 0 ? "; if the matrix is negative definite, change its sign" : "");
  }
}

/// For rows with ascending columns.
template <Scalar T>
bool is_hermitian(const SparseRows<T>& a) {
  constexpr double rounding = 1e3 * std::numeric_limits<RealOf<T>>::epsilon();
  return parallel_sum<1>(a.rows(), a.entries(), [&](Index begin, Index end) {
           double unequal = 0;
           for (Index i = begin; i < end; ++i) {
             a.for_each(i, [&](Index j, T value) {
               const auto last = a.columns.begin() + a.starts[j + 1];
               const auto found = std::lower_bound(a.columns.begin() + a.starts[j], last, i);
               const T mirror =
                   found != last && *found == i ? a.values[found - a.columns.begin()] : T{};
               unequal +=
                   squared(value - conjugate(mirror)) > squared(rounding) * squared(value) ? 1 : 0;
             });
           }
           return std::array{unequal};
         })[0] == 0;
}

/// The connected pieces of a Hermitian matrix whose rows all sum to zero. The constant on each is a
/// null vector.
class FloatingPieces {
 public:
  FloatingPieces() = default;

  template <Scalar T>
  explicit FloatingPieces(const SparseRows<T>& a) {
    // Each unknown points towards the first of its piece.
    DisjointSets sets(a.rows());
    std::vector<Index> anchored;
    for (Index i = 0; i < a.rows(); ++i) {
      T sum{};
      double size = 0;
      a.for_each(i, [&](Index j, T value) {
        sum += value;
        size += std::abs(value);
        j < i ? void(sets.join(sets.root(i), sets.root(j))) : void();
      });
      std::abs(sum) > 16 * std::numeric_limits<RealOf<T>>::epsilon() * size ? anchored.push_back(i)
                                                                            : void();
    }
    constexpr std::int32_t unseen = -2;
    piece_of_.assign(a.rows(), unseen);
    for (const Index i : anchored) {
      piece_of_[sets.root(i)] = -1;
    }
    for (Index i = 0; i < a.rows(); ++i) {
      std::int32_t& piece = piece_of_[sets.root(i)];
      if (piece == unseen) {
        piece = static_cast<std::int32_t>(sizes_.size());
        sizes_.push_back(0);
        roots_.push_back(i);
      }
      piece_of_[i] = piece;
      piece_of_[i] >= 0 ? void(++sizes_[piece_of_[i]]) : void();
    }
  }

  [[nodiscard]] Index count() const { return std::ssize(sizes_); }

  /// Removes the mean on each piece, and returns the norm of what it removed.
  template <Scalar T>
  double project(T* v) const {
    std::vector<Wide<T>> sums(count());
    for (Index i = 0; count() > 0 && i < std::ssize(piece_of_); ++i) {
      piece_of_[i] >= 0 ? void(sums[piece_of_[i]] += v[i]) : void();
    }
    double squares = 0;
    for (Index i = 0; count() > 0 && i < std::ssize(piece_of_); ++i) {
      if (const std::int32_t piece = piece_of_[i]; piece >= 0) {
        const auto mean = static_cast<T>(sums[piece] / sizes_[piece]);
        v[i] -= mean;
        squares += squared(mean);
      }
    }
    return std::sqrt(squares);
  }

  /// The matrix with one unknown of each piece tied to zero. It is definite, and for a right-hand
  /// side in the range its solution is one of the original's.
  template <Scalar T>
  [[nodiscard]] SparseRows<T> grounded(const SparseRows<T>& a) const {
    return build_rows<T>(a.rows(), a.rows(), a.entries() + count(), [&](Index i, RowSum<T>& sum) {
      a.for_each(i, [&](Index j, T value) { sum.add(j, value); });
      if (piece_of_[i] >= 0 && roots_[piece_of_[i]] == i) {
        sum.add(i, sum.has(i) ? a.at(i, i) : T{1});
      }
    });
  }

 private:
  LargeVector<std::int32_t> piece_of_;  // −1 in a piece that is held
  std::vector<double> sizes_;
  std::vector<Index> roots_;
};

}  // namespace latmg::detail
