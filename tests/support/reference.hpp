// The gauge files in LATMG_GAUGE_DIR, and the values that its reference.json gives for them.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include <latmg/core/types.hpp>

namespace test {

struct ReferenceCorrelator {
  std::string fermion;
  double mass;
  double csw;
  std::vector<double> values;
  double log_abs_det;  ///< Zero where the file has none.
};

struct ReferenceFile {
  std::filesystem::path path;
  std::vector<latmg::Index> size;
  double plaquette;
  double link_trace;
  std::vector<ReferenceCorrelator> correlators;
};

/// The files whose names start with a prefix; throws if there are none. Without LATMG_GAUGE_DIR it
/// returns none, and the test program reports itself skipped.
std::vector<ReferenceFile> reference_files(const std::string& prefix = "");

bool skipped_gauge_files();

}  // namespace test
