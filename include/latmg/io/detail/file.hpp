/// \file
/// Files as the readers and writers see them: errors name the path, and an output appears whole or
/// not at all.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <memory>
#include <random>
#include <sstream>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

#include "latmg/core/error.hpp"
#include "latmg/core/types.hpp"

namespace latmg::detail {

inline std::string last_system_error() { return std::generic_category().message(errno); }

/// A value of type T from its bytes in the given order.
template <class T>
T decode(const char* bytes, std::endian order) {
  std::array<char, sizeof(T)> own{};
  std::copy_n(bytes, sizeof(T), own.begin());
  if (order != std::endian::native) {
    std::reverse(own.begin(), own.end());
  }
  return std::bit_cast<T>(own);
}

template <class T>
void encode(char* bytes, T value, std::endian order) {
  std::memcpy(bytes, &value, sizeof(T));
  if (order != std::endian::native) {
    std::reverse(bytes, bytes + sizeof(T));
  }
}

/// Bytes of known length that can be read in any order.
class InputFile {
 public:
  explicit InputFile(const std::filesystem::path& path) : name_(path.string()) {
    std::error_code error;
    const std::filesystem::file_status status = std::filesystem::status(path, error);
    if (error) {
      fail("cannot open: ", error.message());
    }
    if (!is_regular_file(status) && !is_fifo(status)) {
      fail(is_directory(status) ? "is a directory" : "is not a regular file");
    }
    stream_ = std::make_unique<std::ifstream>(path, std::ios::binary);
    if (!*stream_) {
      fail("cannot open: ", last_system_error());
    }
    if (is_fifo(status)) {
      auto held = std::make_unique<std::stringstream>();
      *held << stream_->rdbuf();
      held->clear();
      stream_ = std::move(held);
    }
    measure();
  }

  /// Bytes that are already in memory.
  InputFile(std::string name, const std::string& bytes)
      : name_(std::move(name)), stream_(std::make_unique<std::istringstream>(bytes)) {
    measure();
  }

  [[nodiscard]] Index size() const { return size_; }

  template <class... Parts>
  [[noreturn]] void fail(const Parts&... parts) const {
    throw FileError(concat(name_, ": ", parts...));
  }

  template <class... Parts>
  void expect(bool condition, const Parts&... parts) const {
    if (!condition) {
      fail(parts...);
    }
  }

  void read(Index offset, char* to, Index count) {
    expect(count <= size_ - offset, "is truncated: it ends after ", size_, " bytes");
    stream_->seekg(offset);
    stream_->read(to, count);
    expect(static_cast<bool>(*stream_), "cannot read at byte ", offset);
  }

  /// Up to `count` bytes, or fewer at the end of the file.
  std::string peek(Index offset, Index count) {
    std::string bytes(std::clamp<Index>(size_ - offset, 0, count), '\0');
    read(std::min(offset, size_), bytes.data(), std::ssize(bytes));
    return bytes;
  }

 private:
  void measure() {
    size_ = stream_->seekg(0, std::ios::end).tellg();
    expect(size_ > 0, "is empty");
  }

  std::string name_;
  std::unique_ptr<std::istream> stream_;
  Index size_ = 0;
};

/// Writes to a temporary file beside the target, which `commit` renames. Until then the target is
/// untouched. Devices and pipes are written directly.
class OutputFile {
 public:
  explicit OutputFile(const std::filesystem::path& path) : name_(path.string()) {
    std::error_code error;
    const std::filesystem::file_status status = std::filesystem::status(path, error);
    if (exists(status) && !is_regular_file(status)) {
      file_ = std::fopen(name_.c_str(), "wb");
    } else {
      target_ = exists(status) ? std::filesystem::canonical(path, error) : path;  // through links
      temporary_ = target_.parent_path() / concat(".latmg-", std::random_device()(), ".part");
      file_ = std::fopen(temporary_.string().c_str(), "wbx");
      if (file_ != nullptr && exists(status)) {
        std::filesystem::permissions(temporary_, status.permissions(), error);
      }
    }
    expect(file_ != nullptr);
  }

  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  ~OutputFile() {
    if (file_ != nullptr) {
      std::fclose(file_);
    }
    std::error_code ignored;
    std::filesystem::remove(temporary_, ignored);
  }

  void write(std::string_view bytes) {
    expect(std::fwrite(bytes.data(), 1, bytes.size(), file_) == bytes.size());
  }

  void commit() {
    expect(std::fflush(file_) == 0);
#if __has_include(<unistd.h>)
    expect(temporary_.empty() || ::fsync(::fileno(file_)) == 0 || errno == EINVAL);
#endif
    expect(std::fclose(std::exchange(file_, nullptr)) == 0);
    if (!temporary_.empty()) {
      expect(std::rename(temporary_.string().c_str(), target_.string().c_str()) == 0);
      temporary_.clear();
    }
  }

 private:
  void expect(bool success) const {
    if (!success) {
      throw FileError(concat(name_, ": cannot write: ", last_system_error()));
    }
  }

  std::string name_;
  std::filesystem::path target_;
  std::filesystem::path temporary_;
  std::FILE* file_ = nullptr;
};

}  // namespace latmg::detail
