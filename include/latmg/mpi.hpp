/// \file
/// Lattices that are split over MPI ranks. This is the one header that needs MPI, so `latmg.hpp`
/// does not include it.
#pragma once

#include <algorithm>
#include <array>
#include <climits>
#include <cmath>
#include <cstdint>
#include <limits>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <mpi.h>

#include "latmg/grid/detail/collective.hpp"
#include "latmg/grid/lattice.hpp"

namespace latmg {

/// What one rank has sent, over a grid and all those merged from it.
struct Traffic {
  std::int64_t messages = 0;
  std::int64_t bytes = 0;
  /// Global sums and maxima.
  std::int64_t sums = 0;
};

/// The Communicator for MPI: a Cartesian grid on a duplicate of the caller's communicator, the last
/// axis fastest. The caller initialises and finalises MPI; with OpenMP it needs
/// MPI_THREAD_FUNNELED.
class Mpi {
 public:
  static constexpr bool distributed = true;

  /// One rank on its own, which makes no MPI call.
  Mpi() = default;

  /// `shape` is the number of ranks along each axis.
  /// \throws InvalidArgument if MPI is not running, or their product is not the communicator's
  /// size.
  Mpi(MPI_Comm communicator, const std::vector<int>& shape) {
    const int size = size_of(communicator);
    const std::vector<Index> sides(shape.begin(), shape.end());
    double product = 1;
    for (const int n : shape) {
      product *= std::max(n, 0);
    }
    detail::require(product == size, "a ", detail::format_size(sides),
                    " grid of ranks does not fit the ", size, " that are running");
    MPI_Comm own = MPI_COMM_NULL;
    MPI_Comm_dup(communicator, &own);
    grid_ = std::make_shared<Grid>(own, shape, std::make_shared<Traffic>());
  }

  /// The grid that gives a lattice of these extents the least halo, with two sites or more on each
  /// rank along each axis that is split. It spares the last axis if it can, and prefers the first.
  /// \throws InvalidArgument if there is none.
  static Mpi for_lattice(MPI_Comm communicator, std::span<const Index> extents) {
    const int size = size_of(communicator);
    Choice best;
    Choice trial{std::vector<int>(extents.size(), 1), 0};
    search(best, trial, extents, 0, size);
    detail::require(!best.shape.empty(), "a ", detail::format_size(extents),
                    " lattice cannot be split over ", size,
                    " ranks with two sites or more on each");
    return {communicator, best.shape};
  }

  [[nodiscard]] int rank() const { return grid_ ? grid_->rank : 0; }
  [[nodiscard]] int size() const { return grid_ ? grid_->size : 1; }
  [[nodiscard]] int ranks(int axis) const {
    return grid_ && axis < std::ssize(grid_->shape) ? grid_->shape[axis] : 1;
  }
  [[nodiscard]] int coordinate(int axis) const {
    return ranks(axis) == 1 ? 0 : rank() / stride(axis) % ranks(axis);
  }
  [[nodiscard]] Traffic traffic() const { return grid_ ? *grid_->traffic : Traffic{}; }

  void sum(std::span<double> values) const { reduce(values, MPI_SUM); }
  void max(std::span<double> values) const { reduce(values, MPI_MAX); }

  void post(int axis, int step, std::span<const std::byte> send,
            std::span<std::byte> receive) const {
    if (step % ranks(axis) == 0) {
      Serial::post(axis, step, send, receive);
      return;
    }
    const auto peer = [&](int distance) {
      return rank() + (static_cast<int>(detail::wrap(coordinate(axis) + distance, ranks(axis))) -
                       coordinate(axis)) *
                          stride(axis);
    };
    // Messages between two ranks arrive in order, so they need no tags. A count must fit an int.
    constexpr std::size_t most = INT_MAX;
    for (std::size_t done = 0; done < receive.size(); done += most) {
      MPI_Irecv(&receive[done], static_cast<int>(std::min(most, receive.size() - done)), MPI_BYTE,
                peer(-step), 0, grid_->communicator, &grid_->pending.emplace_back());
    }
    for (std::size_t done = 0; done < send.size(); done += most, ++grid_->traffic->messages) {
      MPI_Isend(&send[done], static_cast<int>(std::min(most, send.size() - done)), MPI_BYTE,
                peer(step), 0, grid_->communicator, &grid_->pending.emplace_back());
    }
    grid_->traffic->bytes += std::ssize(send);
  }

  void wait() const {
    if (grid_ && !grid_->pending.empty()) {
      MPI_Waitall(static_cast<int>(grid_->pending.size()), grid_->pending.data(),
                  MPI_STATUSES_IGNORE);
      grid_->pending.clear();
    }
  }

  [[nodiscard]] Mpi merged(int axis) const {
    if (ranks(axis) == 1) {
      return *this;
    }
    std::shared_ptr<Grid>& known = grid_->merged[axis];
    if (!known) {
      MPI_Comm part = MPI_COMM_NULL;
      MPI_Comm_split(grid_->communicator, coordinate(axis), rank(), &part);
      std::vector<int> shape = grid_->shape;
      shape[axis] = 1;
      known = std::make_shared<Grid>(part, shape, grid_->traffic);
    }
    Mpi other;
    other.grid_ = known;
    return other;
  }

 private:
  struct Grid {
    Grid(MPI_Comm own, std::vector<int> ranks, std::shared_ptr<Traffic> counts)
        : communicator(own), shape(std::move(ranks)), traffic(std::move(counts)) {
      MPI_Comm_rank(own, &rank);
      MPI_Comm_size(own, &size);
    }

    Grid(const Grid&) = delete;
    Grid& operator=(const Grid&) = delete;

    ~Grid() {
      int finalised = 0;
      MPI_Finalized(&finalised);
      if (finalised == 0) {
        MPI_Comm_free(&communicator);
      }
    }

    MPI_Comm communicator;
    std::vector<int> shape;
    std::shared_ptr<Traffic> traffic;
    int rank = 0;
    int size = 1;
    std::vector<MPI_Request> pending;
    std::map<int, std::shared_ptr<Grid>> merged;
  };

  struct Choice {
    std::vector<int> shape;
    double cost = std::numeric_limits<double>::infinity();
  };

  static int size_of(MPI_Comm communicator) {
    std::array<int, 2> flags{};
    MPI_Initialized(&flags[0]);
    MPI_Finalized(&flags[1]);
    detail::require(flags[0] != 0 && flags[1] == 0 && communicator != MPI_COMM_NULL,
                    "MPI must be initialised, and the communicator not null");
    int size = 0;
    MPI_Comm_size(communicator, &size);
    return size;
  }

  static void search(Choice& best, Choice trial, std::span<const Index> extents, std::size_t axis,
                     int left) {
    if (axis == extents.size()) {
      best = left == 1 && trial.cost < best.cost * (1 - 1e-9) ? trial : best;
      return;
    }
    const double before = trial.cost;
    for (int n = left; n >= 1; --n) {
      if (left % n == 0 && (n == 1 || Index{2} * n <= extents[axis])) {
        // Cutting the last axis shortens the rows that the kernels vectorise.
        // Thin parts are gathered after one coarsening, and every rank then holds a large level.
        const double weight =
            (axis + 1 == extents.size() ? 3 : 1) * (extents[axis] < Index{8} * n ? 1.5 : 1);
        trial.shape[axis] = n;
        trial.cost = before + (n == 1 ? 0 : weight * n / static_cast<double>(extents[axis]));
        search(best, trial, extents, axis + 1, left / n);
      }
    }
  }

  [[nodiscard]] int stride(int axis) const {
    int product = 1;
    for (int later = axis + 1; later < std::ssize(grid_->shape); ++later) {
      product *= grid_->shape[later];
    }
    return product;
  }

  void reduce(std::span<double> values, MPI_Op operation) const {
    if (size() > 1) {
      MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE,
                    operation, grid_->communicator);
      ++grid_->traffic->sums;
    }
  }

  /// Reads or writes each rank's part of an array that starts at `offset` in a file, by collective
  /// MPI-IO. Returns the reason for a failure on this rank, or nothing. `batches` must not throw.
  friend std::string transfer_array(const Mpi& ranks, const std::string& path, bool writing,
                                    Index offset, const detail::ArrayPart& part,
                                    detail::Batches batches) {
    std::string failure;
    const auto check = [&](int code) {
      if (code != MPI_SUCCESS && failure.empty()) {
        std::array<char, MPI_MAX_ERROR_STRING> text{};
        int length = 0;
        MPI_Error_string(code, text.data(), &length);
        failure.assign(text.data(), length);
      }
    };
    MPI_File file = MPI_FILE_NULL;
    check(MPI_File_open(ranks.grid_->communicator, path.c_str(),
                        writing ? MPI_MODE_WRONLY : MPI_MODE_RDONLY, MPI_INFO_NULL, &file));
    Index left = detail::ArrayPart::product(part.count);
    std::array<double, 2> worst{
        failure.empty() ? 0.0 : 1.0,
        std::ceil(static_cast<double>(left) / static_cast<double>(part.batch()))};
    ranks.max(worst);
    if (worst[0] != 0) {
      return failure;
    }
    const auto ints = [](const std::vector<Index>& values) {
      return std::vector<int>(values.begin(), values.end());
    };
    MPI_Datatype element = MPI_DATATYPE_NULL;
    MPI_Datatype box = MPI_DATATYPE_NULL;
    MPI_Type_contiguous(static_cast<int>(part.bytes), MPI_BYTE, &element);
    MPI_Type_create_subarray(static_cast<int>(part.shape.size()), ints(part.shape).data(),
                             ints(part.count).data(), ints(part.start).data(), MPI_ORDER_C, element,
                             &box);
    MPI_Type_commit(&box);
    check(MPI_File_set_view(file, offset, MPI_BYTE, box, "native", MPI_INFO_NULL));
    std::vector<char> bytes(part.batch() * part.bytes);
    for (int round = 0; round < worst[1]; ++round) {
      const Index count = std::min(left, part.batch());
      const auto size = static_cast<int>(count * part.bytes);
      left -= count;
      MPI_Status status{};
      if (writing) {
        batches(bytes.data(), count);
        check(MPI_File_write_all(file, bytes.data(), size, MPI_BYTE, &status));
      } else {
        check(MPI_File_read_all(file, bytes.data(), size, MPI_BYTE, &status));
        batches(bytes.data(), count);
      }
    }
    if (writing) {
      check(MPI_File_sync(file));
    }
    check(MPI_File_close(&file));
    MPI_Type_free(&box);
    MPI_Type_free(&element);
    return failure;
  }

  std::shared_ptr<Grid> grid_;
};

}  // namespace latmg
