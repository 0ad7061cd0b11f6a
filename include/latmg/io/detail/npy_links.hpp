/// \file
/// Links as a NumPy array of shape (d, n₀, …) for U(1), or (d, n₀, …, N, N) for SU(N).
#pragma once

#include <vector>

#include "latmg/io/detail/npy_format.hpp"
#include "latmg/io/gauge_info.hpp"

namespace latmg::detail {

/// Where the array's axes lead in a GaugeField.
inline std::vector<Index> npy_link_strides(const std::vector<Index>& size, Index colours) {
  std::vector<Index> strides = dense_strides(size, std::ssize(size) * colours * colours);
  strides.insert(strides.begin(), colours * colours);
  if (colours > 1) {
    strides.insert(strides.end(), {colours, 1});
  }
  return strides;
}

class NpyLinksReader {
 public:
  explicit NpyLinksReader(InputFile& file) : npy_(file) {
    const std::vector<Index>& shape = npy_.shape();
    const Index d = shape.empty() ? 0 : shape[0];
    const Index rank = std::ssize(shape);
    const bool matrices = rank == d + 3 && shape[rank - 2] == shape.back() && shape.back() <= 3;
    file.expect(
        d >= 2 && (rank == d + 1 || matrices), "has the shape ", format_size(shape),
        ", but links need (d, n0, ...) with d sizes, followed by (N, N) for SU(2) and SU(3)");
    info.size.assign(shape.begin() + 1, shape.begin() + 1 + d);
    info.colours = matrices ? static_cast<int>(shape.back()) : 1;
    info.precision = npy_.is_single() ? io::Precision::float32 : io::Precision::float64;
    file.expect(npy_.is_complex() || (npy_.is_floating() && !matrices),
                "must hold complex links, or real phases for U(1)");
  }

  void read(InputFile& file, std::complex<double>* links) const {
    std::vector<Index> strides = npy_link_strides(file.share.own(info.size), info.colours);
    strides.resize(npy_.shape().size());  // 1 × 1 matrices
    npy_.read(file, 1, strides, [&](Index place, std::complex<double> value) {
      links[place] =
          npy_.is_complex() ? value : std::complex(std::cos(value.real()), std::sin(value.real()));
    });
  }

  io::GaugeInfo info{io::GaugeFormat::npy};

 private:
  NpyReader npy_;
};

inline void write_npy_links(OutputFile& file, const RawLinks& links, io::Precision precision) {
  std::vector<Index> shape = links.size;
  shape.insert(shape.begin(), std::ssize(links.size));
  if (links.colours > 1) {
    shape.insert(shape.end(), 2, links.colours);
  }
  const std::vector<Index> strides = npy_link_strides(file.share.own(links.size), links.colours);
  if (precision == io::Precision::float32) {
    write_npy<std::complex<float>>(file, links.data, shape, 1, strides);
  } else {
    write_npy<std::complex<double>>(file, links.data, shape, 1, strides);
  }
}

}  // namespace latmg::detail
