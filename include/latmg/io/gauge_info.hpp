/// \file
/// What is known of a gauge file before its links are read.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "latmg/core/types.hpp"

namespace latmg {
namespace io {

enum class GaugeFormat : std::uint8_t { npy, text, nersc, milc, ildg, scidac };

/// The name that the programs use for a format.
constexpr std::string_view name(GaugeFormat format) {
  constexpr std::array<std::string_view, 6> names{"npy", "text", "nersc", "milc", "ildg", "scidac"};
  return names[static_cast<std::size_t>(format)];
}

enum class Precision : std::uint8_t { float32, float64 };

struct GaugeInfo {
  GaugeFormat format = GaugeFormat::npy;
  /// 1 for U(1), otherwise the N of SU(N).
  int colours = 1;
  std::vector<Index> size = {};
  Precision precision = Precision::float64;
  /// Whether the file has a checksum, which reading verifies.
  bool has_checksum = false;
};

}  // namespace io

namespace detail {

/// Links in the layout of GaugeField::view(), with their group and size known at run time.
struct RawLinks {
  const std::complex<double>* data;
  std::vector<Index> size;
  int colours;
};

}  // namespace detail
}  // namespace latmg
