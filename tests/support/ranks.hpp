// A communicator whose ranks are threads, to exercise halos and sums without MPI.
#pragma once

#include <algorithm>
#include <barrier>
#include <memory>
#include <span>
#include <thread>
#include <vector>

#include <latmg/grid.hpp>

namespace test {

class ThreadRanks {
 public:
  static constexpr bool distributed = true;

  /// Calls body(communicator) on one thread for each rank of a grid.
  template <class Body>
  static void run(const std::vector<int>& shape, const Body& body) {
    int count = 1;
    for (const int n : shape) {
      count *= n;
    }
    const auto shared = std::make_shared<Shared>(shape, count);
    std::vector<std::thread> threads(count);
    for (int rank = 0; rank < count; ++rank) {
      threads[rank] = std::thread([&, rank] {
        latmg::set_thread_count(1);
        body(ThreadRanks(shared, rank));
      });
    }
    for (std::thread& thread : threads) {
      thread.join();
    }
  }

  [[nodiscard]] int rank() const { return rank_; }

  [[nodiscard]] int size() const {
    int count = 1;
    for (int axis = 0; axis < std::ssize(shared_->shape); ++axis) {
      count *= ranks(axis);
    }
    return count;
  }

  [[nodiscard]] int ranks(int axis) const {
    return (merged_ >> axis & 1) != 0 ? 1 : shared_->shape[axis];
  }
  [[nodiscard]] int coordinate(int axis) const { return rank_ / stride(axis) % ranks(axis); }

  [[nodiscard]] ThreadRanks merged(int axis) const {
    ThreadRanks other = *this;
    other.merged_ |= 1 << axis;
    return other;
  }

  void sum(std::span<double> values) const { reduce(values, 0, std::plus<>()); }

  void max(std::span<double> values) const {
    reduce(values, -HUGE_VAL, [](double a, double b) { return std::max(a, b); });
  }

  static void wait() {}

  void post(int axis, int step, std::span<const std::byte> send,
            std::span<std::byte> receive) const {
    const int from = (coordinate(axis) - step + ranks(axis)) % ranks(axis);
    meet(send.data(), [&] {
      const void* posted = shared_->posts[rank_ + (from - coordinate(axis)) * stride(axis)];
      std::copy_n(static_cast<const std::byte*>(posted), receive.size(), receive.begin());
    });
  }

 private:
  struct Shared {
    Shared(std::vector<int> ranks, int count)
        : shape(std::move(ranks)), posts(count), barrier(count) {}
    std::vector<int> shape;
    std::vector<const void*> posts;
    std::barrier<> barrier;
  };

  ThreadRanks(std::shared_ptr<Shared> shared, int rank) : shared_(std::move(shared)), rank_(rank) {}

  [[nodiscard]] int stride(int axis) const {
    return axis == 0 ? 1 : shared_->shape[axis - 1] * stride(axis - 1);
  }

  [[nodiscard]] bool is_in_grid(int rank) const {
    for (int axis = 0; axis < std::ssize(shared_->shape); ++axis) {
      if (ranks(axis) == 1 &&
          (rank / stride(axis) - rank_ / stride(axis)) % shared_->shape[axis] != 0) {
        return false;
      }
    }
    return true;
  }

  template <class Combine>
  void reduce(std::span<double> values, double start, const Combine& combine) const {
    const std::vector<double> own(values.begin(), values.end());
    meet(own.data(), [&] {
      std::fill(values.begin(), values.end(), start);
      for (int rank = 0; rank < std::ssize(shared_->posts); ++rank) {
        if (is_in_grid(rank)) {
          std::transform(values.begin(), values.end(),
                         static_cast<const double*>(shared_->posts[rank]), values.begin(), combine);
        }
      }
    });
  }

  template <class Read>
  void meet(const void* post, const Read& read) const {
    shared_->posts[rank_] = post;
    shared_->barrier.arrive_and_wait();
    read();
    shared_->barrier.arrive_and_wait();
  }

  std::shared_ptr<Shared> shared_;
  int rank_;
  int merged_ = 0;  // a bit for each axis
};

/// Copies each rank's part into a field on the whole lattice.
template <class Whole, class Part>
void collect(Whole& whole, const Part& part) {
  for (latmg::Index i = 0; i < part.size(); ++i) {
    const latmg::Index site =
        part.lattice().global_index(part.lattice().coord(i / part.components()));
    whole[site * part.components() + i % part.components()] = part[i];
  }
}

}  // namespace test
