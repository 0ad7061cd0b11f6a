/// \file
/// Flexible, restarted GCR (Eisenstat, Elman and Schultz, SIAM J. Numer. Anal. 20, 345).
#pragma once

#include "latmg/core/detail/search_space.hpp"
#include "latmg/grid/detail/singular.hpp"

namespace latmg {
namespace detail {

/// GCR with its vectors, for a solver that keeps them from one solve to the next.
template <LinearOperator A>
class Gcr {
 public:
  Gcr(const A& a, int restart) : restart_(restart), r_(a.make_vector()) {
    require(restart >= 1, "GCR must keep at least one direction, not ", restart);
  }

  template <Preconditioner<A> M>
  void iterate(const A& a, Out<A> x, In<A> b, M& preconditioner, Monitor& monitor) {
    const double before = work_of(preconditioner);
    search_.clear();
    for (latmg::residual(a, r_, x, b); monitor.check(latmg::norm(r_));
         latmg::residual(a, r_, x, b)) {
      do {
        preconditioner.precondition(search_.next_direction(a), r_);
      } while (search_.advance(a, r_) && monitor.step(latmg::norm(r_)) &&
               search_.size() < restart_);
      search_.finish(x);
    }
    monitor.add_work(monitor.iterations() + work_of(preconditioner) - before);
  }

 private:
  int restart_;
  typename A::Vector r_;
  SearchSpace<A> search_;
};

}  // namespace detail

namespace krylov {

/// Solves A x = b for general A, from the guess in x, in at most 10,000 iterations by default. The
/// preconditioner may change from one iteration to the next. It keeps two vectors for each of up to
/// `restart` iterations.
/// \throws InvalidArgument if x or b does not fit the operator or is not finite.
template <LinearOperator A, Preconditioner<A> M = Identity>
Report gcr(const A& a, Out<A> x, In<A> b, const SolveOptions& options = {}, M&& preconditioner = {},
           int restart = 24) {
  detail::Monitor monitor(options, 10'000);
  return detail::solve_linear(a, x, b, monitor, [&](In<A> compatible) {
    detail::Gcr<A>(a, restart).iterate(a, x, compatible, preconditioner, monitor);
  });
}

}  // namespace krylov
}  // namespace latmg
