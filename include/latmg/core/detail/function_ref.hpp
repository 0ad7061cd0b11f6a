/// \file
/// A reference to a callable. Loops and schedules that take one are compiled once, and not once for
/// each body, which is most of the time that it takes to compile a solver.
#pragma once

#include <concepts>
#include <type_traits>

namespace latmg::detail {

template <class Signature>
class FunctionRef;

/// The callable must outlive it.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <std::invocable<Arguments...> F>
  requires(!std::same_as<F, FunctionRef>) FunctionRef(const F& f)
      : object_(&f), call_([](const void* object, Arguments... arguments) {
          return static_cast<Result>((*static_cast<const F*>(object))(arguments...));
        }) {}

  Result operator()(Arguments... arguments) const { return call_(object_, arguments...); }

 private:
  const void* object_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace latmg::detail
