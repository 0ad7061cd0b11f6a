/// \file
/// Runs several stencil passes over a lattice in one trip through memory.
///
/// A slab is the set of sites that share their first coordinate. Stage s of slab i needs stage
/// s − 1 of slabs i − 1, i and i + 1 (periodically) and nothing else. So each thread can move a
/// skewed front of all the stages through its own range of slabs, which leaves a triangle undone
/// at each seam between ranges; a second phase fills those in. Nothing is computed twice.
#pragma once

#include <algorithm>
#include <concepts>

#include "latmg/core/detail/simd.hpp"
#include "latmg/core/threads.hpp"

namespace latmg::detail {

/// Calls body(stage, slab) for every stage and slab, in an order that respects the dependence
/// above. `work` is the number of reals in one pass. Calls for stage s that run at the same time
/// are more than min(2s + 2, 4) slabs apart, so a stage may update its field in place, and any
/// stage but the first may add to coarse slabs that neighbouring fine slabs share.
[[gnu::noinline]] inline void wavefront(Index slabs, Index work, int stages,
                                        FunctionRef<void(int, Index)> body) {
  const Index tiles = std::min<Index>(threads_for(work), slabs / (2 * stages + 4));
  if (tiles == 0) {
    [[maybe_unused]] const FlushSubnormals flush;
    for (int stage = 0; stage < stages; ++stage) {
      for (Index slab = 0; slab < slabs; ++slab) {
        body(stage, slab);
      }
    }
    return;
  }
  parallel_for(tiles, work, [&](Index tile) {
    [[maybe_unused]] const FlushSubnormals flush;
    const Index begin = slabs * tile / tiles;
    const Index end = slabs * (tile + 1) / tiles;
    for (Index front = begin + 1; front < end - 1; ++front) {
      for (int stage = 0; stage < stages && front - stage > begin + stage; ++stage) {
        body(stage, front - stage);
      }
    }
  });
  parallel_for(tiles, work, [&](Index tile) {
    [[maybe_unused]] const FlushSubnormals flush;
    const Index seam = slabs * tile / tiles;
    for (int stage = 0; stage < stages; ++stage) {
      for (Index slab = seam - stage - 1; slab <= seam + stage; ++slab) {
        body(stage, slab < 0 ? slab + slabs : slab);
      }
    }
  });
}

/// The shape of a pass, from which `pipeline` decides how many stages to fuse.
struct PassShape {
  Index slabs = 1;
  Index work = 0;            ///< Reals in one field.
  Index bytes = 0;           ///< Everything that the stages touch, fields and coefficients.
  bool distributed = false;  ///< Halos must be exchanged between stages.
};

/// Runs any number of stages, none of which writes the field whose neighbours it reads, as
/// wavefronts that are shallow enough to stay in a core's cache. `exchange(stage)` fills the halo
/// of that stage's input.
[[gnu::noinline]] inline void pipeline(const PassShape& shape, int stages,
                                       FunctionRef<void(int)> exchange,
                                       FunctionRef<void(int, Index)> body) {
  constexpr Index cache_bytes = Index{768} << 10;
  const Index by_cache = cache_bytes * shape.slabs / std::max<Index>(shape.bytes, 1);
  const Index by_range = (shape.slabs / threads_for(shape.work) - 4) / 2;
  const int depth = shape.distributed
                        ? 1
                        : static_cast<int>(std::clamp<Index>(
                              std::min(std::max<Index>(by_cache, 2), by_range), 1, 64));
  for (int first = 0; first < stages; first += depth) {
    const int count = std::min(depth, stages - first);
    if (count > 1) {
      wavefront(shape.slabs, shape.work, count,
                [&](int stage, Index slab) { body(first + stage, slab); });
      continue;
    }
    exchange(first);
    const Index tiles = std::min<Index>(threads_for(shape.work), shape.slabs);
    parallel_for(tiles, shape.work, [&](Index tile) {
      [[maybe_unused]] const FlushSubnormals flush;
      const Index end = shape.slabs * (tile + 1) / tiles;
      for (Index slab = shape.slabs * tile / tiles; slab < end; ++slab) {
        body(first, slab);
      }
    });
  }
}

}  // namespace latmg::detail
