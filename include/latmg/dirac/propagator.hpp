/// \file
/// The pion correlator from a point source.
#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "latmg/dirac/system.hpp"
#include "latmg/grid/field.hpp"

namespace latmg::dirac {

/// A field that is 1 in one component at one site of the whole lattice, and 0 elsewhere.
template <DiracOperator Op>
typename Op::Vector point_source(const Op& op, int component = 0, Coord<Op::dimensions> x = {}) {
  detail::require(component >= 0 && component < Op::components, "there is no component ", component,
                  ": a site has ", Op::components);
  bool local = true;
  for (int mu = 0; mu < Op::dimensions; ++mu) {
    detail::require(x[mu] >= 0 && x[mu] < op.lattice().extent(mu), "the source lies outside the ",
                    op.lattice(), " lattice");
    x[mu] -= op.lattice().origin()[mu];
    local = local && x[mu] >= 0 && x[mu] < op.lattice().local_extents()[mu];
  }
  typename Op::Vector source = op.make_vector();
  if (local) {
    source(x, component) = 1;
  }
  return source;
}

/// Σ |ψ|² over the sites and components of each time slice.
template <LatticeField F>
std::vector<double> time_slice_norms(const F& psi) {
  const auto& lattice = psi.lattice();
  std::vector<double> sums(lattice.extents().back());
  const Index times = lattice.local_extents().back();
  for (Index i = 0; i < psi.size(); ++i) {
    sums[lattice.origin().back() + i / psi.components() % times] += detail::squared(psi[i]);
  }
  lattice.communicator().sum(std::span<double>(sums));
  return sums;
}

/// A correlator and how its solves went.
struct [[nodiscard]] Correlator {
  /// C(t) for each time slice.
  std::vector<double> values;
  /// The first failure if any, the most iterations, the largest residual and the total time.
  Report report;
};

/// C(t) = Σ |D⁻¹(x, 0)|² over the sites x at time t and all components at both ends. It takes one
/// solve for each component of a site, together where the solver can; `keep`, if given, sees each
/// solution.
template <DiracSolver S>
requires ReducibleOperator<typename S::Operator> Correlator
pion_correlator(S& solver, const SolveOptions& options = {},
                const std::function<void(int, In<typename S::Operator>)>& keep = nullptr) {
  Correlator result{std::vector<double>(solver.op().lattice().extents().back()), {}};
  constexpr int components = S::Operator::components;
  int batch = 1;
  if constexpr (requires { solver.plan().batch; }) {
    batch = solver.plan().batch;
  }
  for (int first = 0; first < components; first += batch) {
    std::vector<typename S::Operator::Vector> sources;
    for (int c = first; c < std::min(first + batch, components); ++c) {
      sources.push_back(point_source(solver.op(), c));
    }
    std::vector<typename S::Operator::Vector> psi(sources.size(), solver.op().make_vector());
    std::vector<Report> reports;
    if constexpr (requires { solver.plan().batch; }) {
      reports = solver.solve_all(psi, sources, options);
    } else {
      reports.push_back(solver.solve(psi[0], sources[0], options));
    }
    for (int k = 0; k < std::ssize(psi); ++k) {
      const std::vector<double> slices = time_slice_norms(psi[k]);
      std::transform(slices.begin(), slices.end(), result.values.begin(), result.values.begin(),
                     std::plus<>());
      detail::merge_into(result.report, reports[k], first + k == 0);
      if (keep) {
        keep(first + k, psi[k]);
      }
    }
  }
  return result;
}

}  // namespace latmg::dirac
