// How a program gets its gauge field: from a file, or generated as its flags say.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <latmg/gauge.hpp>
#include <latmg/io.hpp>

#include "program.hpp"
#include "ranks.hpp"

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
};

/// A copy of all the links, for the methods that run on one rank.
template <latmg::GaugeGroup G, int D>
latmg::GaugeField<G, D> whole(const latmg::GaugeField<G, D, Ranks>& links) {
  return latmg::GaugeField<G, D>(latmg::gather(links.view()).view());
}

/// A gauge file, or if its path is empty a field to be generated.
class GaugeSource {
 public:
  GaugeSource(const std::string& path, Ensemble ensemble) : ensemble_(std::move(ensemble)) {
    const std::string& given = ensemble_.size;
    if (!given.empty() || path.empty()) {
      size_ = latmg::io::parse_size(!given.empty()            ? given
                                    : ensemble_.group == "u1" ? "64x64"
                                                              : "4x4x4x8");
    }
    if (!path.empty()) {
      size_ = file_.emplace(path, latmg::io::ReadOptions{size_}, all_ranks()).info().size;
    }
  }

  [[nodiscard]] int colours() const {
    return file_                     ? file_->info().colours
           : ensemble_.group == "u1" ? 1
                                     : ensemble_.group.back() - '0';
  }

  /// Before tiling.
  [[nodiscard]] const std::vector<latmg::Index>& size() const { return size_; }

  [[nodiscard]] latmg::io::GaugeInfo info() const {
    return file_ ? file_->info() : latmg::io::GaugeInfo{};
  }

  template <latmg::GaugeGroup G, int D>
  [[nodiscard]] latmg::GaugeField<G, D, Ranks> links(std::uint64_t seed, int tile) {
    require(tile >= 1 && tile <= 1 << 20,
            "a field can be tiled from 1 to 2^20 times, not " + std::to_string(tile));
    std::vector<latmg::Index> tiled = size_;
    for (latmg::Index& side : tiled) {
      side *= tile;
    }
    // Every rank holds all of a field that is to be tiled.
    const Ranks ranks = ranks_for(tiled);
    const Ranks holders = tile == 1 ? ranks : Ranks();
    latmg::GaugeField<G, D, Ranks> field =
        file_ ? file_->read<G, D>(holders)
              : latmg::gauge::generate<G>(latmg::io::make_lattice<D>(size_, holders),
                                          {ensemble_.beta, seed, ensemble_.sweeps,
                                           [](int done) { show_progress("sweep", done); }});
    if (tile != 1) {
      field = latmg::gauge::tile(whole(field), tile, ranks);
    }
    return field;
  }

 private:
  Ensemble ensemble_;
  std::vector<latmg::Index> size_;
  std::optional<latmg::io::GaugeFile> file_;
};

}  // namespace cli
