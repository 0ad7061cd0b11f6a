/// \file
/// The levels of a ShiftModel: exact conditional actions under constant interpolation (Brandt
/// §5.5).
#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "latmg/cycle/skeleton.hpp"
#include "latmg/mc/detail/context.hpp"
#include "latmg/mc/detail/site_table.hpp"
#include "latmg/mc/model.hpp"
#include "latmg/mc/potentials.hpp"
#include "latmg/transfer/geometric.hpp"

namespace latmg::detail {

template <class Value, class Bond, class Site>
class ShiftLevel {
 public:
  static constexpr bool has_heat_bath =
      std::same_as<Site, mc::NoPotential> && requires(const Bond& f, Random& random) {
    f.draw(random);
  };
  static constexpr bool has_reflection = requires(const Bond& f, Value u) { f.reflected(u); };

  ShiftLevel(SiteTable sites, SamplerContext& context, bool coarsens)
      : table(std::move(sites)),
        bonds(table.volume() * table.axes()),
        terms(table.volume()),
        u(table.volume()),
        context_(&context) {
    if (coarsens) {
      blocks_ = table.blocks();
    }
  }

  void relax(int sweeps) {
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      if constexpr (has_heat_bath) {
        context_->rule.metropolis ? metropolis() : heat_bath();
      } else {
        metropolis();
      }
      if constexpr (has_reflection) {
        for (int i = 0; i < context_->rule.reflections; ++i) {
          reflect();
        }
      }
      context_->site_updates +=
          static_cast<double>(table.volume() * (1 + context_->rule.reflections));
    }
  }

  void solve() { relax(1); }

  /// Bonds inside a block do not change, and drop out.
  void coarsen(ShiftLevel& coarse) const {
    std::fill(coarse.bonds.begin(), coarse.bonds.end(), Bond{});
    std::fill(coarse.terms.begin(), coarse.terms.end(), Site{});
    std::fill(coarse.u.begin(), coarse.u.end(), Value{});
    for (Index x = 0; x < table.volume(); ++x) {
      coarse.terms[blocks_[x]] += terms[x].shifted(u[x]);
    }
    for (int axis = 0, kept = 0, k = 0; k < std::ssize(table.extents()); ++k) {
      if (coarse.table.extents()[k] > 1) {
        for (Index x = 0; x < table.volume(); ++x) {
          if (const Index y = table.ahead(x, axis); blocks_[y] != blocks_[x]) {
            coarse.bonds[blocks_[x] * coarse.table.axes() + kept] +=
                bonds[x * table.axes() + axis].shifted(u[x] + -u[y]);
          }
        }
        ++kept;
      }
      axis += table.extents()[k] > 1 ? 1 : 0;
    }
  }

  void uncoarsen(const ShiftLevel& coarse) {
    parallel_for(table.volume(), 2 * table.volume(),
                 [&](Index x) { u[x] = u[x] + coarse.u[blocks_[x]]; });
  }

  SiteTable table;
  std::vector<Bond> bonds;  ///< From each site ahead along each axis.
  std::vector<Site> terms;
  std::vector<Value> u;

 private:
  /// The sum of a site's bonds, as a function of its own displacement.
  [[nodiscard]] Bond around(Index x) const {
    Bond sum{};
    for (int axis = 0; axis < table.axes(); ++axis) {
      const Index y = table.behind(x, axis);
      sum += bonds[x * table.axes() + axis].shifted(-u[table.ahead(x, axis)]);
      sum += bonds[y * table.axes() + axis].mirrored().shifted(-u[y]);
    }
    return sum;
  }

  void heat_bath() {
    table.sweep([this, seed = context_->stream.seed, step = context_->stream.next_step()](Index x) {
      Random random(seed, x, step);
      u[x] = around(x).draw(random);
    });
  }

  void metropolis() {
    const double* proposals = context_->uniform(table.volume());
    const double* allowances = context_->exponential(table.volume());
    table.sweep([&, step = context_->rule.step](Index x) {
      const Bond links = around(x);
      const double stiffness = links.stiffness() + terms[x].stiffness();
      const Value next = u[x] + Value((2 * proposals[x] - 1) *
                                      (stiffness > 1e-100 ? step / std::sqrt(stiffness) : step));
      u[x] =
          links(next) - links(u[x]) + terms[x](next) - terms[x](u[x]) < allowances[x] ? next : u[x];
    });
  }

  /// The reflection keeps the bonds' action; the site's own term decides whether it is accepted.
  void reflect() {
    constexpr bool free = std::same_as<Site, mc::NoPotential>;
    const double* allowances = free ? nullptr : context_->exponential(table.volume());
    table.sweep([&](Index x) {
      const Value next = around(x).reflected(u[x]);
      u[x] = free || terms[x](next) - terms[x](u[x]) < allowances[x] ? next : u[x];
    });
  }

  SamplerContext* context_;
  std::vector<std::int32_t> blocks_;
};

/// An engine has `coarse_levels()` and `run(state, schedule, depth, observer)`, which makes one
/// cycle on the finest level and `depth` below it.
template <mc::ShiftModel M>
class ShiftEngine {
  using Level = ShiftLevel<typename M::Value, typename M::Bond, typename M::Site>;

 public:
  ShiftEngine(const M& model, SamplerContext& context, bool coarsens)
      : model_(model), context_(&context) {
    levels_.emplace_back(SiteTable(model.lattice().extents()), context, coarsens);
    // With no site term, a single block would only make a symmetry transformation.
    constexpr Index fewest = std::same_as<typename M::Site, mc::NoPotential> ? 2 : 1;
    while (coarsens && levels_.back().table.volume() > 1 &&
           levels_.back().table.coarser().volume() >= fewest) {
      levels_.emplace_back(levels_.back().table.coarser(), context, true);
    }
  }

  [[nodiscard]] int coarse_levels() const { return static_cast<int>(levels_.size()) - 1; }

  template <class Schedule, class O>
  void run(typename M::State& state, const Schedule& schedule, int depth, O& observe) {
    Random random = context_->stream.sequence();
    const auto moves = model_.moves(state, random);
    Level& finest = levels_.front();
    const SiteTable& table = finest.table;
    parallel_for(table.volume(), 8 * table.volume(), [&](Index x) {
      for (int axis = 0; axis < table.axes(); ++axis) {
        finest.bonds[x * table.axes() + axis] = moves.bond(x, table.ahead(x, axis));
      }
      finest.terms[x] = moves.site(x);
      finest.u[x] = {};
    });
    cycle::run(finest, std::span(levels_).subspan(1, depth), schedule, observe);
    parallel_for(table.volume(), 8 * table.volume(),
                 [&](Index x) { moves.displace(x, finest.u[x]); });
  }

 private:
  M model_;
  SamplerContext* context_;
  std::vector<Level> levels_;
};

template <mc::ShiftModel M, SweepPolicy R, class T>
requires std::same_as<T, transfer::Constant> || std::same_as<T, NoCoarsening> ShiftEngine<M>
make_engine(const M& model, const R& /*relax*/, const T& /*coarsening*/, SamplerContext& context) {
  using Level = ShiftLevel<typename M::Value, typename M::Bond, typename M::Site>;
  static_assert(Level::has_heat_bath || !std::same_as<R, relax::HeatBath>,
                "this model has no heat bath: use relax::Metropolis");
  static_assert(Level::has_reflection || !std::same_as<R, relax::Overrelaxation>,
                "to be overrelaxed, a model's Bond needs reflected(u)");
  return {model, context, std::same_as<T, transfer::Constant>};
}

}  // namespace latmg::detail
