#include "results.hpp"

#include <algorithm>
#include <iomanip>
#include <sstream>

#include <nlohmann/json.hpp>

namespace cli {
namespace {

template <class T>
void print(std::ostream& out, const T& value) {
  out << value;
}

void print(std::ostream& out, const std::vector<latmg::Index>& size) {
  for (std::size_t i = 0; i < size.size(); ++i) {
    out << (i == 0 ? "" : "x") << size[i];
  }
}

void print(std::ostream& out, const std::vector<double>& values) {
  constexpr std::size_t shown = 4;
  for (std::size_t i = 0; i < std::min(values.size(), shown); ++i) {
    out << (i == 0 ? "" : " ") << values[i];
  }
  if (values.size() > shown) {
    out << " ... (--json gives all " << values.size() << ")";
  }
}

}  // namespace

void Results::add(const latmg::Report& report, const std::string& residual_key) {
  if (!report.converged()) {
    failure_ = describe(report.status);
  }
  add("converged", report.converged());
  add("status", std::string(describe(report.status)));
  add("iterations", std::int64_t{report.iterations});
  add(residual_key, report.residual);
}

std::string Results::as_json() const {
  nlohmann::ordered_json object = nlohmann::ordered_json::object();
  for (const auto& entry : entries_) {
    std::visit([&](const auto& value) { object[entry.first] = value; }, entry.second);
  }
  return object.dump(-1, ' ', false, nlohmann::ordered_json::error_handler_t::replace) + '\n';
}

std::string Results::as_summary() const {
  std::ostringstream out;
  for (auto [key, value] : entries_) {
    if (key != "converged") {  // the status says it in words
      std::replace(key.begin(), key.end(), '_', ' ');
      out << std::left << std::setw(20) << key << std::boolalpha
          << std::setprecision(key.ends_with("seconds") ? 3 : 9);
      std::visit([&](const auto& shown) { print(out, shown); }, value);
      out << '\n';
    }
  }
  return out.str();
}

}  // namespace cli
