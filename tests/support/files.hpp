// Scratch files for tests.
#pragma once

#include <filesystem>
#include <fstream>
#include <iterator>
#include <random>
#include <string>

namespace test {

/// A new folder that is removed at the end of the scope.
class Folder {
 public:
  Folder() { create_directories(path_); }
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder() {
    std::error_code ignored;
    remove_all(path_, ignored);
  }

  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

  [[nodiscard]] std::filesystem::path with(const std::string& bytes) const {
    std::ofstream(path_ / "file", std::ios::binary) << bytes;
    return path_ / "file";
  }

  [[nodiscard]] std::ptrdiff_t count() const {
    return std::distance(std::filesystem::directory_iterator(path_), {});
  }

 private:
  std::filesystem::path path_ = std::filesystem::temp_directory_path() /
                                std::to_string(std::random_device()()).append("-latmg-test");
};

inline std::string contents(const std::filesystem::path& path) {
  std::ifstream stream(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(stream), {}};
}

}  // namespace test

#define CHECK_BAD_FILE(words, ...) CHECK_ERROR(latmg::FileError, words, __VA_ARGS__)
