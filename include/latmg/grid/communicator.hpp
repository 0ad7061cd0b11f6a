/// \file
/// How the parts of a lattice talk to each other.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <span>

namespace latmg {

/// A periodic Cartesian grid of ranks, each holding a box of the lattice. Copies refer to the
/// same grid, and all its ranks make the same calls in the same order, outside threaded loops.
///
/// - `distributed`: false promises a single rank, and removes halo buffers at compile time.
/// - `ranks(axis)`, `coordinate(axis)`: the shape of the grid and this rank's place in it.
/// - `rank()`, `size()`: this rank's number, and how many there are.
/// - `sum(values)`, `max(values)`: replaces each value by its sum or maximum over all ranks.
/// - `post(axis, step, send, receive)`: starts sending to the rank `step` further along the axis,
/// and
///   receiving from the one as far back. `wait()` finishes all that have been posted.
/// - `merged(axis)`: the grid of the ranks that share this one's coordinate along the axis. On it a
///   lattice is whole along that axis, and each such grid holds its own copy.
template <class C>
concept Communicator = std::copyable<C> &&
    requires(const C& c, int axis, std::span<double> values, std::span<const std::byte> send,
             std::span<std::byte> receive) {
  { C::distributed } -> std::convertible_to<bool>;
  { c.ranks(axis) } -> std::same_as<int>;
  { c.coordinate(axis) } -> std::same_as<int>;
  { c.rank() } -> std::same_as<int>;
  { c.size() } -> std::same_as<int>;
  c.sum(values);
  c.max(values);
  c.post(axis, 1, send, receive);
  c.wait();
  { c.merged(axis) } -> std::same_as<C>;
};

/// The communicator of a lattice that one process holds whole.
struct Serial {
  static constexpr bool distributed = false;

  static int ranks(int /*axis*/) { return 1; }
  static int coordinate(int /*axis*/) { return 0; }
  static int rank() { return 0; }
  static int size() { return 1; }
  static Serial merged(int /*axis*/) { return {}; }
  static void sum(std::span<double> /*values*/) {}
  static void max(std::span<double> /*values*/) {}
  static void wait() {}

  static void post(int /*axis*/, int /*step*/, std::span<const std::byte> send,
                   std::span<std::byte> receive) {
    std::copy(send.begin(), send.end(), receive.begin());
  }
};

}  // namespace latmg
