/// \file
/// A rank's share of the lattice in a file.
#pragma once

#include <algorithm>
#include <exception>
#include <functional>
#include <string>
#include <vector>

#include "latmg/grid/detail/collective.hpp"
#include "latmg/grid/lattice.hpp"

namespace latmg::detail {

/// By default, all of any lattice.
class Share {
 public:
  Share() = default;

  template <int D, Communicator Comm>
  explicit Share(const Lattice<D, Comm>& lattice)
      : ranks(lattice.communicator()),
        extents(lattice.extents().begin(), lattice.extents().end()),
        origin_(lattice.origin().begin(), lattice.origin().end()),
        own_(lattice.local_extents().begin(), lattice.local_extents().end()) {
    if constexpr (Comm::distributed) {
      transfer_ = [grid = lattice.communicator()](const std::string& path, bool writing,
                                                  Index offset, const ArrayPart& part,
                                                  Batches batches) {
        return transfer_array(grid, path, writing, offset, part, batches);
      };
    }
  }

  /// The part of an array of which the lattice's axes are those from `first_axis` on.
  [[nodiscard]] ArrayPart part(const std::vector<Index>& shape, std::size_t first_axis,
                               Index bytes) const {
    ArrayPart result{shape, std::vector<Index>(shape.size()), shape, bytes};
    std::copy(origin_.begin(), origin_.end(), result.start.begin() + first_axis);
    std::copy(own_.begin(), own_.end(), result.count.begin() + first_axis);
    return result;
  }

  /// The sides of that part, where they are the first axes.
  [[nodiscard]] std::vector<Index> own(const std::vector<Index>& shape) const {
    return part(shape, 0, 1).count;
  }

  /// Reads or writes all ranks' parts. A failure, or an Error from `batches`, is thrown on all of
  /// them.
  void transfer(const std::string& name, const std::string& path, bool writing, Index offset,
                const ArrayPart& part, Batches batches) const {
    std::exception_ptr thrown;
    const std::string failure =
        transfer_(path, writing, offset, part, [&](char* bytes, Index count) {
          try {
            thrown ? void() : batches(bytes, count);
          } catch (const Error&) {
            thrown = std::current_exception();
          }
        });
    ranks.together([&] {
      if (!failure.empty()) {
        throw FileError(concat(name, writing ? ": cannot write: " : ": cannot read: ", failure));
      }
      if (thrown) {
        std::rethrow_exception(thrown);
      }
    });
  }

  AnyRanks ranks;
  std::vector<Index> extents;

 private:
  std::vector<Index> origin_;
  std::vector<Index> own_;
  std::function<std::string(const std::string&, bool, Index, const ArrayPart&, Batches)> transfer_;
};

}  // namespace latmg::detail
