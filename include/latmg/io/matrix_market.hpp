/// \file
/// Sparse matrices in the Matrix Market format.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "latmg/core/detail/eigen.hpp"
#include "latmg/io/text.hpp"

namespace latmg {
namespace detail {

/// The lines of a Matrix Market file, as words.
class MarketLines {
 public:
  explicit MarketLines(const std::filesystem::path& path, bool head_only = false)
      : file(path), text_(plain_text(file.peek(0, head_only ? Index{1} << 16 : file.size()))) {
    file.expect(!text_.starts_with("\x1F\x8B"), "is compressed; unpack it first");
    file.expect(next(true) && upper_case(words[0]).ends_with("%MATRIXMARKET"),
                "is not a Matrix Market file: it does not begin with %%MatrixMarket");
    file.expect(words.size() >= 5 && upper_case(words[1]) == "MATRIX",
                "its first line must read: %%MatrixMarket matrix FORMAT FIELD SYMMETRY");
    dense = choice(2, "format", {"COORDINATE", "ARRAY"}) == 1;
    numbers = std::array{
        1, 1, 1, 2, 0}[choice(3, "field", {"REAL", "DOUBLE", "INTEGER", "COMPLEX", "PATTERN"})];
    symmetry = static_cast<Symmetry>(
        choice(4, "symmetry", {"GENERAL", "SYMMETRIC", "HERMITIAN", "SKEW-SYMMETRIC"}));
    file.expect(!dense || numbers > 0, "an array cannot be a pattern");
  }

  MarketLines(const MarketLines&) = delete;
  MarketLines& operator=(const MarketLines&) = delete;

  /// Goes to the next line that is neither blank nor a comment, if there is one.
  bool next(bool or_comment = false) {
    words.clear();
    while (words.empty() && at_ < text_.size()) {
      const std::size_t end = std::find_if(text_.begin() + at_, text_.end(),
                                           [](char c) { return c == '\n' || c == '\r'; }) -
                              text_.begin();
      const std::string_view line = std::string_view(text_).substr(at_, end - at_);
      at_ = end + (text_.compare(end, 2, "\r\n") == 0 ? 2 : 1);
      ++line_;
      for_each_token(or_comment ? line : line.substr(0, line.find('%')),
                     [&](std::string_view word, Index) { words.push_back(word); });
    }
    return !words.empty();
  }

  void expect_words(std::size_t count) const {
    file.expect(words.size() == count, "line ", line_, " has ", words.size(), " numbers, not ",
                count);
  }

  [[nodiscard]] Index integer(std::size_t k, Index least, Index most) const {
    const std::optional<Index> value = parse_number<Index>(words[k]);
    if (!value || *value < least || *value > most) {
      file.fail("line ", line_, ": ", excerpt(words[k]), " is not a whole number from ", least,
                " to ", most);
    }
    return *value;
  }

  [[nodiscard]] double real(std::size_t k) const {
    const std::optional<double> value = parse_number<double>(words[k]);
    if (!value || !std::isfinite(*value)) {
      file.fail("line ", line_, ": ", excerpt(words[k]), " is not a finite number");
    }
    return *value;
  }

  enum class Symmetry : std::uint8_t { general, symmetric, hermitian, skew };

  InputFile file;
  std::vector<std::string_view> words;
  bool dense = false;
  int numbers = 1;  ///< In a value.
  Symmetry symmetry = Symmetry::general;

 private:
  [[nodiscard]] std::size_t choice(std::size_t k, const char* what,
                                   std::initializer_list<std::string_view> known) const {
    const auto* found = std::find(known.begin(), known.end(), upper_case(words[k]));
    file.expect(found != known.end(), "has the unknown ", what, ' ', excerpt(words[k]));
    return found - known.begin();
  }

  std::string text_;
  std::size_t at_ = 0;
  Index line_ = 0;
};

}  // namespace detail

namespace io {

/// Whether a Matrix Market file holds complex numbers.
inline bool is_complex_matrix(const std::filesystem::path& path) {
  return detail::MarketLines(path, true).numbers == 2;
}

/// Reads coordinates or an array: real, integer, complex or a pattern of ones, general or with any
/// symmetry. Entries that are listed twice add up.
/// \throws FileError if it is damaged, or complex when T is real.
template <Scalar T>
Eigen::SparseMatrix<T, Eigen::RowMajor> read_matrix(const std::filesystem::path& path) {
  using enum detail::MarketLines::Symmetry;
  detail::MarketLines in(path);
  in.file.expect(ComplexScalar<T> || in.numbers < 2,
                 "holds complex numbers, where real ones are needed");
  in.file.expect(in.next(), "is truncated: it has no line of sizes");
  in.expect_words(in.dense ? 2 : 3);
  // Empty rows take no room in a file, so a header alone could ask for any amount of memory.
  const Index most = std::min<Index>((Index{1} << 31) - 2, (Index{1} << 24) + in.file.size());
  const Index rows = in.integer(0, 0, most);
  const Index columns = in.integer(1, 0, most);
  in.file.expect(in.symmetry == general || rows == columns, "has a symmetry, but is not square");
  const Index below = in.symmetry == skew ? 1 : 0;
  const Index count = !in.dense                ? in.integer(2, 0, Index{1} << 30)
                      : in.symmetry == general ? rows * columns
                                               : rows * (rows + 1) / 2 - below * rows;
  std::vector<Eigen::Triplet<T, int>> entries;
  std::array<bool, 2> sides{};
  for (Index k = 0, i = below - 1, j = 0; k < count; ++k) {
    in.file.expect(in.next(), "is truncated: it has ", k, " of its ", count, " entries");
    const std::size_t first = in.dense ? 0 : 2;
    in.expect_words(first + in.numbers);
    if (!in.dense) {
      i = in.integer(0, 1, rows) - 1;
      j = in.integer(1, 1, columns) - 1;
    } else if (++i == rows) {
      ++j;
      i = in.symmetry == general ? 0 : j + below;
    }
    T value = static_cast<RealOf<T>>(in.numbers == 0 ? 1 : in.real(first));
    if constexpr (ComplexScalar<T>) {
      value.imag(static_cast<RealOf<T>>(in.numbers == 2 ? in.real(first + 1) : 0));
    }
    entries.emplace_back(i, j, value);
    if (in.symmetry != general && i != j) {
      sides[i > j ? 0 : 1] = true;
      entries.emplace_back(j, i,
                           in.symmetry == hermitian ? detail::conjugate(value)
                           : in.symmetry == skew    ? -value
                                                    : value);
    }
  }
  in.file.expect(!in.next(), "has more than the ", count, " entries that it announces");
  Eigen::SparseMatrix<T, Eigen::RowMajor> matrix(rows, columns);
  bool repeats = false;
  matrix.setFromTriplets(entries.begin(), entries.end(), [&](const T& a, const T& b) {
    repeats = true;
    return a + b;
  });
  in.file.expect(!(repeats && sides[0] && sides[1]),
                 "has a symmetry, but lists entries on both sides of the diagonal");
  in.file.expect(matrix.coeffs().allFinite(), "has an entry too large for this precision");
  return matrix;
}

}  // namespace io
}  // namespace latmg
