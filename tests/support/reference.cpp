#include "support/reference.hpp"

#include <cstdlib>
#include <fstream>
#include <iostream>
#include <stdexcept>

#include <nlohmann/json.hpp>

namespace test {
namespace {
bool skipped = false;
}

bool skipped_gauge_files() { return skipped; }

std::vector<ReferenceFile> reference_files(const std::string& prefix) {
  const char* folder = std::getenv("LATMG_GAUGE_DIR");
  if (folder == nullptr || *folder == '\0') {
    std::cout << "skipped: LATMG_GAUGE_DIR is not set\n";
    skipped = true;
    return {};
  }
  std::ifstream stream(std::filesystem::path(folder) / "reference.json");
  if (!stream) {
    throw std::runtime_error("LATMG_GAUGE_DIR has no reference.json");
  }
  const nlohmann::json reference = nlohmann::json::parse(stream);
  std::vector<ReferenceFile> files;
  for (const auto& item : reference.items()) {
    if (item.key().starts_with(prefix)) {
      const nlohmann::json& entry = item.value();
      files.push_back({std::filesystem::path(folder) / item.key(),
                       entry.at("size"),
                       entry.at("plaquette"),
                       entry.at("link_trace"),
                       {}});
      for (const nlohmann::json& d : entry.value("dirac", nlohmann::json::array())) {
        files.back().correlators.push_back({d.at("fermion"), d.at("mass"), d.at("csw"),
                                            d.at("correlator"), d.value("log_abs_det", 0.0)});
      }
    }
  }
  if (files.empty()) {
    throw std::runtime_error("reference.json lists no file that starts with " + prefix);
  }
  return files;
}

}  // namespace test
