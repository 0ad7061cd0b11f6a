/// \file
/// Ising spins with arbitrary couplings.
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "latmg/core/random.hpp"
#include "latmg/grid/mesh.hpp"

namespace latmg::annealing {

/// Each is +1 or −1.
using Spins = std::vector<std::int8_t>;

/// The term −J s_a s_b. Couplings of the same pair add up.
struct Coupling {
  Index a;
  Index b;
  double strength;
};

/// E = −Σ J s_a s_b − Σ h_i s_i, on any graph.
class SpinGlass {
 public:
  /// `fields` is empty, or has an h for each spin.
  /// \throws InvalidArgument if a number is not finite, or a coupling does not join two of the
  /// spins.
  SpinGlass(Index spins, std::vector<Coupling> couplings, std::vector<double> fields = {})
      : size_(spins), couplings_(std::move(couplings)), fields_(std::move(fields)) {
    detail::require(spins >= 0 && spins < std::numeric_limits<std::int32_t>::max(),
                    "the number of spins must be from 0 to 2^31, not ", spins);
    for (const auto& [a, b, strength] : couplings_) {
      detail::require(a >= 0 && a < spins && b >= 0 && b < spins && a != b,
                      "a coupling must join two of the ", spins, " spins, not ", a, " and ", b);
      detail::require(std::abs(strength) <= 1e100, "the coupling of spins ", a, " and ", b,
                      " is not finite");
    }
    detail::require(fields_.empty() || std::ssize(fields_) == spins, "there are ", spins,
                    " spins, but ", fields_.size(), " fields");
    for (const double field : fields_) {
      detail::require(std::abs(field) <= 1e100, "a field is not finite");
    }
  }

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] std::span<const Coupling> couplings() const { return couplings_; }
  [[nodiscard]] std::span<const double> fields() const { return fields_; }

  /// \throws InvalidArgument unless there is a +1 or a −1 for each spin.
  [[nodiscard]] double energy(std::span<const std::int8_t> spins) const {
    detail::require(std::ssize(spins) == size_, "there are ", size_, " spins, but ", spins.size(),
                    " values");
    double sum = 0;
    for (Index i = 0; i < size_; ++i) {
      detail::require(std::abs(spins[i]) == 1, "spin ", i, " is neither +1 nor -1");
      sum -= fields_.empty() ? 0 : fields_[i] * spins[i];
    }
    for (const auto& [a, b, strength] : couplings_) {
      sum -= strength * spins[a] * spins[b];
    }
    return sum;
  }

 private:
  Index size_;
  std::vector<Coupling> couplings_;
  std::vector<double> fields_;
};

/// The distribution of random couplings.
enum class Disorder : std::uint8_t {
  gaussian,  ///< Of variance 1.
  bimodal    ///< ±1.
};

/// Random couplings between neighbouring sites. They wrap around the mesh's periodic axes.
template <int D>
SpinGlass edwards_anderson(const Mesh<D>& mesh, std::uint64_t seed,
                           Disorder disorder = Disorder::gaussian) {
  const Lattice<D>& lattice = mesh.lattice();
  std::vector<Coupling> couplings;
  for (Index site = 0; site < lattice.volume(); ++site) {
    const Coord<D> x = lattice.coord(site);
    Random random(seed, site, detail::step_for(detail::Purpose::couplings));
    for (int axis = 0; axis < D; ++axis) {
      const double strength = random.normal();
      if (lattice.extent(axis) > 1 && mesh.beyond(x, axis, 1) == Boundary::periodic) {
        couplings.push_back(
            {site, lattice.neighbour(x, axis, 1),
             disorder == Disorder::gaussian ? strength : std::copysign(1.0, strength)});
      }
    }
  }
  return {lattice.volume(), std::move(couplings)};
}

}  // namespace latmg::annealing
