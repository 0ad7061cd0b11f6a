/// \file
/// What all ranks must agree on: a few numbers, and whether to throw.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "latmg/core/detail/function_ref.hpp"
#include "latmg/core/error.hpp"
#include "latmg/core/types.hpp"
#include "latmg/grid/communicator.hpp"

namespace latmg::detail {

template <Communicator Comm>
double largest(const Comm& ranks, double value) {
  ranks.max(std::span(&value, 1));
  return value;
}

/// A communicator's type hidden, for code that is compiled once for all. By default it is one rank.
class AnyRanks {
 public:
  AnyRanks() = default;

  template <class Comm>
  requires(!std::same_as<Comm, AnyRanks>) && Communicator<Comm> explicit AnyRanks(const Comm& ranks)
      : rank_(ranks.rank()),
  size_(ranks.size()) {
    if constexpr (Comm::distributed) {
      reduce_ = [ranks](std::span<double> values, bool sum) {
        sum ? ranks.sum(values) : ranks.max(values);
      };
    }
  }

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }

  /// Modulo 2³².
  [[nodiscard]] std::uint32_t sum(std::uint32_t own) const {
    double value = own;
    reduce(std::span(&value, 1), true);
    return static_cast<std::uint32_t>(static_cast<std::uint64_t>(value));
  }

  [[nodiscard]] std::uint32_t exclusive_or(std::uint32_t own) const {
    std::array<double, 32> bits{};
    for (int k = 0; k < 32; ++k) {
      bits[k] = own >> k & 1;
    }
    reduce(bits, true);
    std::uint32_t result = 0;
    for (int k = 0; k < 32; ++k) {
      result |= (static_cast<std::uint32_t>(bits[k]) & 1) << k;
    }
    return result;
  }

  /// Runs work that makes no collective call. If it throws an Error on any rank, all throw that of
  /// the first such rank.
  void together(FunctionRef<void()> work) const {
    if (size_ == 1) {
      work();
      return;
    }
    std::string message;  // after a letter for its type
    try {
      work();
    } catch (const FileError& error) {
      message = concat('F', error.what());
    } catch (const Error& error) {
      message = concat('A', error.what());
    }
    std::array<double, 2> found{message.empty() ? 0.0 : size_ - rank_,
                                static_cast<double>(message.size())};
    reduce(found, false);
    if (found[0] == 0) {
      return;
    }
    std::vector<double> letters(static_cast<std::size_t>(found[1]) + 1);
    if (found[0] == size_ - rank_) {
      std::copy(message.begin(), message.end(), letters.begin());
    }
    reduce(letters, true);
    message.assign(letters.begin() + 1, std::find(letters.begin(), letters.end(), 0));
    letters[0] == 'F' ? throw FileError(message) : throw InvalidArgument(message);
  }

 private:
  void reduce(std::span<double> values, bool sum) const {
    if (size_ > 1) {
      reduce_(values, sum);
    }
  }

  int rank_ = 0;
  int size_ = 1;
  std::function<void(std::span<double>, bool)> reduce_;
};

/// A box within a C-ordered array of elements of some bytes.
struct ArrayPart {
  std::vector<Index> shape;
  std::vector<Index> start;
  std::vector<Index> count;
  Index bytes;

  [[nodiscard]] static Index product(const std::vector<Index>& sides) {
    Index result = 1;
    for (const Index n : sides) {
      result *= n;
    }
    return result;
  }

  /// Elements that are moved at a time.
  [[nodiscard]] Index batch() const {
    return std::min(product(count), (Index{1} << 21) / bytes + 1);
  }

  /// The same with the first axis fastest.
  [[nodiscard]] ArrayPart reversed() const {
    return {{shape.rbegin(), shape.rend()},
            {start.rbegin(), start.rend()},
            {count.rbegin(), count.rend()},
            bytes};
  }
};

/// Is given room for a batch of elements, and their number.
using Batches = FunctionRef<void(char*, Index)>;

}  // namespace latmg::detail
