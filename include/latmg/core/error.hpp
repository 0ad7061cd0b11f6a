/// \file
/// The exceptions that latmg throws.
#pragma once

#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>

namespace latmg {

/// Base of every exception that latmg throws. A solve that does not converge is not an exception:
/// see Report.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An argument is out of range, not finite, or does not match another one.
class InvalidArgument : public Error {
 public:
  using Error::Error;
};

/// A file cannot be opened, understood or written. The message starts with its path.
class FileError : public Error {
 public:
  using Error::Error;
};

namespace detail {

template <class... Parts>
std::string concat(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());  // file headers are made with this
  (text << ... << parts);
  return text.str();
}

/// Throws InvalidArgument, with the parts as its message, unless the condition holds.
template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) [[unlikely]] {
    throw InvalidArgument(concat(parts...));
  }
}

/// Returns an inverse temperature or coupling, after checking it.
inline double checked_beta(double beta) {
  require(beta >= 0 && beta <= 1e6, "beta must be from 0 to 1e6, not ", beta);
  return beta;
}

}  // namespace detail
}  // namespace latmg
