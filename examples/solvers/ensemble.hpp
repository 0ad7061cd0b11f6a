// The flags by which a program is told to generate a gauge field.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include <latmg/gauge/heat_bath.hpp>
#include <latmg/io/text.hpp>

#include "program.hpp"

namespace cli {

struct Ensemble {
  std::string size;
  std::string group = "u1";
  double beta = 6;
  std::optional<int> sweeps;

  void add_flags(Flags& flags) {
    flags.choice("--group", group, {"u1", "su2", "su3"}, "Gauge group to generate");
    flags.number("--beta", beta, "Coupling to generate at");
    flags.number("--sweeps", sweeps, "Heat-bath sweeps (default 100; 2D U(1) is drawn exactly)");
  }

  [[nodiscard]] int colours() const { return group == "u1" ? 1 : group.back() - '0'; }

  /// What --size says, or nothing.
  [[nodiscard]] std::vector<latmg::Index> given_size() const {
    return size.empty() ? std::vector<latmg::Index>{} : latmg::io::parse_size(size);
  }

  [[nodiscard]] std::vector<latmg::Index> extents() const {
    return latmg::io::parse_size(!size.empty() ? size : group == "u1" ? "64x64" : "4x4x4x8");
  }

  template <latmg::GaugeGroup G, int D>
  [[nodiscard]] latmg::GaugeField<G, D> generate(std::uint64_t seed) const {
    return latmg::gauge::generate<G>(
        latmg::io::make_lattice<D>(extents()),
        {beta, seed, sweeps, [](int done) { show_progress("sweep", done); }});
  }
};

}  // namespace cli
