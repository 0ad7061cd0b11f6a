/// \file
/// Reads and writes gauge fields. A reader recognises the format by the content, not the name.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "latmg/gauge/field.hpp"
#include "latmg/io/detail/npy_links.hpp"
#include "latmg/io/detail/phase_text.hpp"

namespace latmg::io {

struct ReadOptions {
  /// The extents, for files that do not state them. A file that does must agree.
  std::vector<Index> size = {};
};

struct WriteOptions {
  /// By default it follows from the path: see format_from_path.
  std::optional<GaugeFormat> format = std::nullopt;
  /// By default double, where the format has a choice.
  std::optional<Precision> precision = std::nullopt;
};

/// An open gauge file whose header has been read and checked.
class GaugeFile {
  using Reader = std::variant<detail::NpyLinksReader, detail::PhaseTextReader>;

 public:
  /// \throws FileError if the file cannot be opened, is in no known format, or is too short.
  explicit GaugeFile(const std::filesystem::path& path, const ReadOptions& options = {})
      : GaugeFile(detail::InputFile(path), options) {}

  /// A file that is already in memory. The name is for messages.
  static GaugeFile from_bytes(std::string name, const std::string& bytes,
                              const ReadOptions& options = {}) {
    return {detail::InputFile(std::move(name), bytes), options};
  }

  [[nodiscard]] const GaugeInfo& info() const {
    return std::visit([](const auto& reader) -> const GaugeInfo& { return reader.info; }, reader_);
  }

  /// Reads the links as they are stored, with no reunitarisation.
  /// \throws FileError if they are of another group or dimension, or are damaged.
  template <GaugeGroup G, int D>
  GaugeField<G, D> read() {
    file_.expect(info().colours == G::colours && std::ssize(info().size) == D, "holds a ",
                 detail::format_size(info().size), " field with ", info().colours,
                 " colours, not one of ", G::name(), " in ", D, " dimensions");
    GaugeField<G, D> links(make_lattice<D>(info().size));
    std::visit([&](auto& reader) { reader.read(file_, links.view().data()); }, reader_);
    try {
      gauge::check_links(links);
    } catch (const InvalidArgument& error) {
      file_.fail(error.what());
    }
    return links;
  }

 private:
  GaugeFile(detail::InputFile file, const ReadOptions& options)
      : file_(std::move(file)), reader_(recognise(file_, options)) {
    file_.expect(options.size.empty() || options.size == info().size, "has the size ",
                 detail::format_size(info().size), ", not ", detail::format_size(options.size));
  }

  static Reader recognise(detail::InputFile& file, const ReadOptions& options) {
    const std::string lead = file.peek(0, 4096);
    if (lead.starts_with(detail::npy_magic)) {
      return detail::NpyLinksReader(file);
    }
    file.expect(detail::plain_text(lead).find('\0') == std::string::npos,
                "is in none of the known formats: .npy and phase text");
    return detail::PhaseTextReader(file, options.size);
  }

  detail::InputFile file_;
  Reader reader_;
};

/// Reads a gauge field of a known group and dimension. See GaugeFile.
template <GaugeGroup G, int D>
GaugeField<G, D> read_gauge(const std::filesystem::path& path, const ReadOptions& options = {}) {
  return GaugeFile(path, options).read<G, D>();
}

/// The format that a path's ending stands for: .npy, or .dat or .txt for phase text.
/// \throws InvalidArgument for any other.
inline GaugeFormat format_from_path(const std::filesystem::path& path) {
  const std::string ending = detail::upper_case(path.extension().string());
  if (ending == ".NPY") {
    return GaugeFormat::npy;
  }
  detail::require(ending == ".DAT" || ending == ".TXT", "cannot tell the format of ", path.string(),
                  " from its ending; use .npy, .dat or .txt, or name the format");
  return GaugeFormat::text;
}

/// \throws FileError if the file cannot be written, leaving any earlier one as it was.
/// \throws InvalidArgument if the format cannot hold the field, or a link is not in the group.
template <GaugeGroup G, int D>
void write_gauge(const std::filesystem::path& path, const GaugeField<G, D>& links,
                 const WriteOptions& options = {}) {
  const GaugeFormat format = options.format ? *options.format : format_from_path(path);
  gauge::check_links(links);
  const Coord<D>& extents = links.lattice().extents();
  const detail::RawLinks raw{links.view().data(), {extents.begin(), extents.end()}, G::colours};
  detail::OutputFile file(path);
  if (format == GaugeFormat::text) {
    detail::write_phase_text(file, raw);
  } else {
    detail::write_npy_links(file, raw, options.precision.value_or(Precision::float64));
  }
  file.commit();
}

}  // namespace latmg::io
