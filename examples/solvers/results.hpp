// What a program prints: a summary for a person, or one JSON object.
#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include <latmg/core/report.hpp>
#include <latmg/mc/statistics.hpp>

namespace cli {

class Results {
 public:
  using Estimates = std::vector<std::pair<std::string, latmg::mc::Estimate>>;
  using Value = std::variant<bool, std::int64_t, double, std::string, std::vector<double>,
                             std::vector<latmg::Index>, Estimates>;

  void add(std::string key, Value value) {
    entries_.emplace_back(std::move(key), std::move(value));
  }

  /// Adds `converged`, `status` and `iterations`, and the residual under the given key.
  void add(const latmg::Report& report, const std::string& residual_key = "residual");

  /// Why a solve failed, or nothing.
  [[nodiscard]] const std::string& failure() const { return failure_; }
  /// What a reader should know before trusting the results, or nothing.
  [[nodiscard]] std::string warning() const;
  [[nodiscard]] std::string as_json() const;
  [[nodiscard]] std::string as_summary() const;

 private:
  std::vector<std::pair<std::string, Value>> entries_;
  std::string failure_;
};

}  // namespace cli
