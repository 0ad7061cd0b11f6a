/// \file
/// A periodic lattice as tables, which lets one compiled sampler serve every dimension.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "latmg/core/threads.hpp"
#include "latmg/grid/lattice.hpp"

namespace latmg::detail {

class SiteTable {
 public:
  explicit SiteTable(std::span<const Index> extents) : extents_(extents.begin(), extents.end()) {
    for (const Index n : extents) {
      volume_ *= n;
    }
    require(volume_ < Index{1} << 28, "a sampler takes fewer than 2^28 sites, but the lattice is ",
            format_size(extents));
    // Axes of one site have no links.
    axes_ = static_cast<int>(
        std::count_if(extents.begin(), extents.end(), [](Index n) { return n > 1; }));
    neighbours_.reserve(2 * axes_ * volume_);
    std::vector<int> colour(volume_, -1);
    for (Index site = 0; site < volume_; ++site) {
      unsigned taken = 0;
      Index stride = volume_;
      for (const Index n : extents) {
        stride /= n;
        for (Index step = 1; n > 1 && step >= -1; step -= 2) {
          const Index x = site / stride % n;
          neighbours_.push_back(static_cast<std::int32_t>(site + (wrap(x + step, n) - x) * stride));
          taken |= colour[neighbours_.back()] < 0 ? 0 : 1U << colour[neighbours_.back()];
        }
      }
      colour[site] = std::countr_one(taken);
      colours_.resize(std::max<std::size_t>(colours_.size(), colour[site] + 1));
      colours_[colour[site]].push_back(static_cast<std::int32_t>(site));
    }
  }

  [[nodiscard]] const std::vector<Index>& extents() const { return extents_; }
  [[nodiscard]] Index volume() const { return volume_; }
  /// The number of axes that have links.
  [[nodiscard]] int axes() const { return axes_; }
  [[nodiscard]] Index ahead(Index site, int axis) const {
    return neighbours_[2 * (site * axes_ + axis)];
  }
  [[nodiscard]] Index behind(Index site, int axis) const {
    return neighbours_[2 * (site * axes_ + axis) + 1];
  }
  [[nodiscard]] std::span<const std::int32_t> neighbours(Index site) const {
    return {neighbours_.data() + 2 * site * axes_, static_cast<std::size_t>(2 * axes_)};
  }

  /// Calls body(site) for all sites, colour by colour, so that no two neighbours run at once.
  template <std::invocable<Index> Body>
  void sweep(const Body& body) const {
    for (const std::vector<std::int32_t>& sites : colours_) {
      parallel_for(std::ssize(sites), 16 * std::ssize(sites), [&](Index i) { body(sites[i]); });
    }
  }

  /// The lattice of blocks of two sites a side, or three at the end of an odd one.
  [[nodiscard]] SiteTable coarser() const {
    std::vector<Index> halved = extents_;
    std::for_each(halved.begin(), halved.end(), [](Index& n) { n = std::max<Index>(n / 2, 1); });
    return SiteTable(halved);
  }

  /// Each site's block in `coarser()`.
  [[nodiscard]] std::vector<std::int32_t> blocks() const {
    std::vector<std::int32_t> result(volume_);
    for (Index site = 0; site < volume_; ++site) {
      Index block = 0;
      Index stride = volume_;
      for (const Index n : extents_) {
        stride /= n;
        const Index m = std::max<Index>(n / 2, 1);
        block = block * m + std::min(site / stride % n / 2, m - 1);
      }
      result[site] = static_cast<std::int32_t>(block);
    }
    return result;
  }

 private:
  std::vector<Index> extents_;
  Index volume_ = 1;
  int axes_;
  std::vector<std::int32_t> neighbours_;
  std::vector<std::vector<std::int32_t>> colours_;
};

/// Throws unless every side is at least 2: on a side of 1 a site would be its own neighbour.
template <int D>
const Lattice<D>& with_links(const Lattice<D>& lattice) {
  require(*std::min_element(lattice.extents().begin(), lattice.extents().end()) >= 2,
          "every side of this model's lattice must be at least 2, but it is ", lattice);
  return lattice;
}

}  // namespace latmg::detail
