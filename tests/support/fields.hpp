// Small helpers for making and comparing fields.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include <latmg/core.hpp>
#include <latmg/grid.hpp>

namespace test {

/// ‖a − b‖/‖b‖, by a plain loop.
template <class A, class B>
double distance(const A& a, const B& b) {
  double difference = 0;
  double size = 0;
  for (latmg::Index i = 0; i < static_cast<latmg::Index>(b.size()); ++i) {
    const std::complex<double> expected = b.data()[i];
    difference += std::norm(std::complex<double>(a.data()[i]) - expected);
    size += std::norm(expected);
  }
  return std::sqrt(difference / size);
}

template <class A>
typename A::Vector noise(const A& a, std::uint64_t seed = 1) {
  typename A::Vector v = a.make_vector();
  latmg::fill_random(v, seed);
  return v;
}

template <class A, class V>
typename A::Vector image(const A& a, const V& x) {
  typename A::Vector y = a.make_vector();
  a.apply(y, x);
  return y;
}

/// The factor by which `step(x)` shrinks a homogeneous problem's residual, once transients are
/// over.
template <class A, class Step>
double asymptotic_factor(const A& a, const Step& step, int steps = 24) {
  typename A::Vector x = noise(a, 5);
  double logs = 0;
  for (int i = 0; i < steps; ++i) {
    if constexpr (requires { a.singular(); }) {
      if (a.singular()) {
        latmg::remove_mean(x);
      }
    }
    latmg::scale(x, 1 / latmg::norm(image(a, x)));
    step(x);
    logs += i >= steps - 6 ? std::log(latmg::norm(image(a, x))) : 0;
  }
  return std::exp(logs / 6);
}

/// The asymptotic factor of a multigrid solver's cycle.
template <class Solver>
double cycle_factor(Solver&& solver, int steps = 24) {
  const auto zero = solver.op().make_vector();
  return asymptotic_factor(
      solver.op(), [&](auto& x) { solver.cycle(x, zero); }, steps);
}

/// Sets the number of threads until the end of the scope.
class Threads {
 public:
  explicit Threads(int count) { latmg::set_thread_count(count); }
  Threads(const Threads&) = delete;
  Threads& operator=(const Threads&) = delete;
  ~Threads() { latmg::set_thread_count(previous_); }

 private:
  int previous_ = latmg::thread_count();
};

}  // namespace test
