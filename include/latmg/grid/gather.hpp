/// \file
/// Between what is split over ranks and what is whole: fields, and errors.
#pragma once

#include <algorithm>
#include <functional>

#include "latmg/grid/detail/collective.hpp"
#include "latmg/grid/detail/window.hpp"
#include "latmg/grid/field.hpp"

namespace latmg {

/// The whole field, on every rank. It is for fields that one rank can hold.
template <LatticeField F,
          int D = std::remove_cvref_t<decltype(std::declval<F>().lattice())>::dimensions>
Field<ScalarOf<F>, D> gather(const F& field) {
  const auto& lattice = field.lattice();
  Field<ScalarOf<F>, D> whole(Lattice<D>(lattice.extents()), field.components());
  const detail::Window window(lattice, lattice.communicator(), [&](int axis, int) {
    return detail::Interval{0, lattice.extent(axis)};
  });
  std::copy_n(window.fetch(detail::const_data(field), field.components()), whole.size(),
              whole.data());
  return whole;
}

/// Copies this rank's part out of a whole field.
/// \throws InvalidArgument unless their sizes and components agree.
template <LatticeField Part, LatticeField Whole>
void scatter(Part&& part, const Whole& whole) {
  const int n = part.components();
  detail::require_shape(whole,
                        std::remove_cvref_t<decltype(whole.lattice())>(part.lattice().extents()), n,
                        "the whole field");
  for_each_site(part.lattice(), [&](Index site, const auto& x) {
    std::copy_n(whole.data() + part.lattice().global_index(x) * n, n, part.data() + site * n);
  });
}

/// Runs work that each rank does by itself. If it throws an Error on any of them, all throw that of
/// the first such rank, so that none is left waiting.
template <Communicator Comm, std::invocable Work>
void on_every_rank(const Comm& ranks, const Work& work) {
  detail::AnyRanks(ranks).together(work);
}

}  // namespace latmg
