// Grids of all the ranks that run the tests.
#pragma once

#include <vector>

#include <latmg/grid.hpp>
#include <latmg/mpi.hpp>

#include "support/catch.hpp"
#include "support/fields.hpp"
#include "support/files.hpp"

namespace test {

inline int world_size() {
  int size = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  return size;
}

/// All the ranks along the first axis, and along the last; and four of them along two axes.
inline std::vector<latmg::Mpi> grids(int dimensions) {
  const auto grid = [&](int first, int axis, int count) {
    std::vector<int> shape(dimensions, 1);
    shape[0] = first;
    shape[axis] *= count;
    return latmg::Mpi(MPI_COMM_WORLD, shape);
  };
  std::vector<latmg::Mpi> all{grid(1, 0, world_size())};
  if (world_size() > 1 && dimensions > 1) {
    all.push_back(grid(1, dimensions - 1, world_size()));
  }
  if (world_size() == 4 && dimensions > 1) {
    all.push_back(grid(2, 1, 2));
  }
  return all;
}

/// Calls body(ranks) for one rank alone, and then check(that result, body(grid)) for each grid.
template <class Body, class Check>
void compare_grids(int dimensions, const Body& body, const Check& check) {
  const auto alone = body(latmg::Mpi());
  for (const latmg::Mpi& ranks : grids(dimensions)) {
    CAPTURE(ranks.ranks(0), ranks.ranks(1), ranks.ranks(dimensions - 1));
    check(alone, body(ranks));
  }
}

/// The first rank's Folder, which the others share.
class SharedFolder {
 public:
  SharedFolder() {
    path_.resize(4096);
    MPI_Bcast(path_.data(), 4096, MPI_CHAR, 0, MPI_COMM_WORLD);
    path_.resize(path_.find('\0'));
  }

  SharedFolder(const SharedFolder&) = delete;
  SharedFolder& operator=(const SharedFolder&) = delete;
  ~SharedFolder() { MPI_Barrier(MPI_COMM_WORLD); }

  std::filesystem::path operator/(const std::string& name) const { return path_ + name; }

  /// A path that no other rank uses.
  [[nodiscard]] std::filesystem::path own(const std::string& name) const {
    return own_ / ("own-" + name);
  }

 private:
  Folder own_;
  std::string path_ = own_ / "";
};

}  // namespace test
