/// \file
/// ILDG and SciDAC files, which are sequences of LIME records.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "latmg/io/detail/crc32.hpp"
#include "latmg/io/detail/site_records.hpp"

namespace latmg::detail {

inline constexpr std::string_view lime_magic = "\x45\x67\x89\xAB";
inline constexpr Index lime_header_bytes = 144;

/// The text after the first opening tag of that name, in upper-case XML that need not be well
/// formed.
inline std::optional<std::string_view> xml_text(std::string_view xml, std::string_view name) {
  constexpr std::string_view blank(" \t\r\n\0", 5);
  for (std::size_t open = xml.find('<'); open != std::string::npos;
       open = xml.find('<', open + 1)) {
    const std::size_t close = xml.find_first_of("<>", open + 1);
    if (close == std::string::npos) {
      break;
    }
    std::string_view tag = trimmed(xml.substr(open + 1, close - open - 1));
    tag = tag.substr(0, tag.find_first_of(white_space));
    if (!tag.starts_with('/') && tag.substr(tag.find(':') + 1) == name && xml[close] == '>') {
      return trimmed(xml.substr(close + 1, xml.find('<', close) - close - 1), blank);
    }
  }
  return std::nullopt;
}

class LimeReader {
 public:
  /// `size` is for a file that does not state its own.
  LimeReader(InputFile& file, const std::vector<Index>& size) {
    scan(file);
    file.expect(
        length_ >= 0,
        "is truncated or holds no links: it has no ildg-binary-data or scidac-binary-data record");
    records_.size = stated_size();
    records_.size = records_.size.empty() ? size : records_.size;
    file.expect(!records_.size.empty(), "does not state its size, so that must be given");
    file.expect(records_.size.size() >= 2 && records_.size.size() <= 4 && records_.sites() > 0,
                "claims the impossible size ", format_size(records_.size));
    find_layout(file);
    if (const auto found = xml_.find("SCIDAC-CHECKSUM"); found != xml_.end()) {
      const auto a = parse_number<std::uint32_t>(xml_text(found->second, "SUMA").value_or(""), 16);
      const auto b = parse_number<std::uint32_t>(xml_text(found->second, "SUMB").value_or(""), 16);
      file.expect(a && b, "has an unreadable scidac-checksum record");
      stated_ = RotatedSums{*a, *b};
    }
    info = {info.format, records_.colours, records_.size, records_.precision, stated_.has_value()};
  }

  void read(InputFile& file, std::complex<double>* links) const {
    RotatedSums sums;
    records_.read(file, offset_, links, [&](std::string_view bytes, Index rank) {
      sums.add(stated_ ? crc32(bytes) : 0, rank);
    });
    sums = sums.total(file.share);
    sums.expect_equal(file, stated_.value_or(sums));
  }

  io::GaugeInfo info;

 private:
  /// Finds the links, preferring an ILDG record, with the XML before them and the checksum after.
  void scan(InputFile& file) {
    bool just_after_links = false;
    for (Index at = 0; at < file.size();) {
      const std::string header = file.peek(at, lime_header_bytes);
      if (header.find_first_not_of(std::string_view(" \r\n\0", 4)) == std::string::npos) {
        break;  // padding
      }
      file.expect(std::ssize(header) == lime_header_bytes,
                  "is truncated in the header of a LIME record");
      file.expect(header.starts_with(lime_magic), "is damaged: there is no LIME record at byte ",
                  at);
      const auto length = decode<std::int64_t>(&header[8], std::endian::big);
      const std::string type =
          upper_case(trimmed(std::string_view(header).substr(16, header.find('\0', 16) - 16)));
      at += lime_header_bytes;
      file.expect(length >= 0 && length <= file.size() - at, "is truncated: a LIME record claims ",
                  length, " bytes, but there are ", file.size() - at);
      const bool ildg = type == "ILDG-BINARY-DATA";
      const bool settled = length_ >= 0 && info.format == io::GaugeFormat::ildg;
      if (ildg || type == "SCIDAC-BINARY-DATA") {
        just_after_links = length_ < 0 || (ildg && !settled);
        if (just_after_links) {
          info.format = ildg ? io::GaugeFormat::ildg : io::GaugeFormat::scidac;
          offset_ = at;
          length_ = length;
          xml_.erase("SCIDAC-CHECKSUM");
        }
      } else if (type == "SCIDAC-CHECKSUM"
                     ? just_after_links
                     : type == "ILDG-FORMAT" || type == "SCIDAC-PRIVATE-FILE-XML") {
        xml_.try_emplace(type, upper_case(file.peek(at, std::min<Index>(length, 1 << 16))));
      }
      at += round_up(length, 8);
    }
  }

  std::vector<Index> stated_size() {
    std::vector<Index> size;
    const auto add = [&](std::string_view number, Index /*line*/ = 0) {
      size.push_back(parse_number<Index>(number).value_or(0));
    };
    for (const char* name : {"LX", "LY", "LZ", "LT"}) {
      if (const auto side = xml_text(xml_["ILDG-FORMAT"], name)) {
        add(*side);
      }
    }
    if (size.size() != 4) {
      size.clear();
      for_each_token(xml_text(xml_["SCIDAC-PRIVATE-FILE-XML"], "DIMS").value_or(""), add);
    }
    return size;
  }

  /// The bytes of a site tell the group and the precision, which the XML often leaves out.
  void find_layout(const InputFile& file) {
    const std::optional<std::string_view> bits = xml_text(xml_["ILDG-FORMAT"], "PRECISION");
    const std::string_view field = xml_text(xml_["ILDG-FORMAT"], "FIELD").value_or("");
    for (const auto& [colours, rows] : {std::pair{3, 3}, std::pair{3, 2}, std::pair{2, 2}}) {
      for (const io::Precision precision : {io::Precision::float32, io::Precision::float64}) {
        records_ = {records_.size, colours, rows, precision, std::endian::big};
        const bool contradicted = bits == (records_.real_bytes() == 4 ? "64" : "32") ||
                                  field.starts_with(colours == 3 ? "SU2" : "SU3");
        if (records_.bytes() == length_ && !contradicted) {
          return;
        }
      }
    }
    file.fail("has ", length_, " bytes of links, which do not fit the size ",
              format_size(records_.size), " with its group and precision");
  }

  std::map<std::string, std::string> xml_;
  SiteRecords records_{};
  Index offset_ = 0;
  Index length_ = -1;
  std::optional<RotatedSums> stated_;
};

inline void write_ildg(OutputFile& file, const RawLinks& links, io::Precision precision) {
  const SiteRecords records{links.size, links.colours, links.colours, precision, std::endian::big};
  constexpr std::uint16_t begins = 0x8000;
  constexpr std::uint16_t ends = 0x4000;
  const auto write_header = [&](std::string_view type, Index length, std::uint16_t flags) {
    std::string header(lime_magic);
    header.resize(lime_header_bytes);
    encode(&header[4], std::uint16_t{1}, std::endian::big);
    encode(&header[6], flags, std::endian::big);
    encode(&header[8], static_cast<std::int64_t>(length), std::endian::big);
    type.copy(&header[16], 128);
    file.write(header);
  };
  const auto write_text = [&](std::string_view type, std::string text, std::uint16_t flags) {
    write_header(type, std::ssize(text), flags);
    text.resize(round_up(std::ssize(text), 8));
    file.write(text);
  };
  constexpr std::string_view prologue = R"(<?xml version="1.0" encoding="UTF-8"?>)";
  write_text(
      "ildg-format",
      concat(prologue,
             R"(<ildgFormat xmlns="http://www.lqcd.org/ildg"><version>1.0</version><field>su)",
             links.colours, "gauge</field><precision>", 8 * records.real_bytes(),
             "</precision><lx>", links.size[0], "</lx><ly>", links.size[1], "</ly><lz>",
             links.size[2], "</lz><lt>", links.size[3], "</lt></ildgFormat>"),
      begins);
  write_header("ildg-binary-data", records.bytes(), 0);
  RotatedSums sums;
  records.write(file, links.data,
                [&](std::string_view bytes, Index rank) { sums.add(crc32(bytes), rank); });
  sums = sums.total(file.share);
  write_text("scidac-checksum",
             concat(prologue, "<scidacChecksum><version>1.0</version><suma>", std::hex, sums.by29,
                    "</suma><sumb>", sums.by31, "</sumb></scidacChecksum>"),
             0);
  write_text("ildg-data-lfn", "lfn://", ends);
}

}  // namespace latmg::detail
