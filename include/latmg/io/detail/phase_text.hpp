/// \file
/// Two-dimensional U(1) phases as text: x₀ slowest, then x₁, then μ.
#pragma once

#include <cmath>
#include <vector>

#include "latmg/io/detail/npy_format.hpp"
#include "latmg/io/gauge_info.hpp"
#include "latmg/io/text.hpp"

namespace latmg::detail {

class PhaseTextReader {
 public:
  PhaseTextReader(InputFile& file, const std::vector<Index>& size) {
    for_each_token(plain_text(file.peek(0, file.size())), [&](std::string_view token, Index line) {
      const std::optional<double> phase = parse_number<double>(token);
      if (!phase || !std::isfinite(*phase)) {
        file.fail("line ", line, ": ", excerpt(token),
                  phase ? " is not a finite number" : " is not a number",
                  token.find_first_of(",;") == std::string_view::npos
                      ? ""
                      : "; use a decimal point, and white space between the phases");
      }
      phases_.push_back(*phase);
    });
    const Index count = std::ssize(phases_);
    const Index side = std::lround(std::sqrt(static_cast<double>(count) / 2));
    info.size = size.empty() ? std::vector{side, side} : size;
    file.expect(count > 0, "holds no phases");
    file.expect(info.size.size() == 2, "is phase text, which has two dimensions, not the size ",
                format_size(size));
    const Index needed = 2 * checked_product(info.size).value_or(0);
    file.expect(
        count == needed || !size.empty(), "holds ", count,
        " phases, which is not 2*L*L: it is truncated, or is not square and needs its size given");
    file.expect(count == needed, "holds ", count, " phases, but a ", format_size(size),
                " lattice has ", needed);
  }

  void read(InputFile& file, std::complex<double>* links) const {
    const ArrayPart part = file.share.part({info.size[0], info.size[1], 2}, 0, 1);
    std::generate_n(links, ArrayPart::product(part.count), [&, walk = StridedWalk(part)]() mutable {
      return std::polar(1.0, phases_[walk.next()]);
    });
  }

  io::GaugeInfo info{io::GaugeFormat::text};

 private:
  std::vector<double> phases_;
};

inline void write_phase_text(OutputFile& file, const RawLinks& links) {
  require(file.share.ranks.size() == 1, "several ranks cannot write phase text; use .npy");
  for (Index i = 0; i < 2 * links.size[0] * links.size[1]; ++i) {
    file.write(format_number(std::arg(links.data[i])) + '\n');
  }
}

}  // namespace latmg::detail
