/// \file
/// Checkpoints and measurement series of Markov chains.
///
/// A checkpoint of version 1 is little-endian: the 16 bytes "latmg checkpoint"; 64-bit integers for
/// the version, the length of the label, the seed, the stream's steps, the doubles in the
/// configuration, the observables and the cycles; the label; the configuration; each observable's
/// column; and the CRC-32 of all that.
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>

#include "latmg/io/detail/crc32.hpp"
#include "latmg/io/text.hpp"
#include "latmg/mc/chain.hpp"

namespace latmg {
namespace detail {

inline constexpr std::string_view checkpoint_magic = "latmg checkpoint";
inline constexpr std::uint64_t checkpoint_version = 1;

/// The doubles of a Field or a GaugeField.
template <class State>
auto doubles_of(State& state) {
  const auto view = state.view();
  return std::span(as_reals(view.data()),
                   Traversal<std::remove_const_t<decltype(view)>>(view).reals());
}

inline void write_checkpoint(const std::filesystem::path& path, const std::string& label,
                             const RandomStream& stream, std::span<const double> state,
                             const mc::Series& series) {
  std::string bytes(checkpoint_magic);
  const auto put = [&](auto value) {
    bytes.resize(bytes.size() + sizeof(value));
    encode(&bytes[bytes.size() - sizeof(value)], value, std::endian::little);
  };
  for (const std::uint64_t value : std::array<std::uint64_t, 7>{
           checkpoint_version, label.size(), stream.seed, stream.steps, state.size(),
           series.columns.size(), static_cast<std::uint64_t>(series.cycles())}) {
    put(value);
  }
  bytes += label;
  std::for_each(state.begin(), state.end(), put);
  for (const std::vector<double>& column : series.columns) {
    std::for_each(column.begin(), column.end(), put);
  }
  put(crc32(bytes));
  OutputFile file(path);
  file.write(bytes);
  file.commit();
}

/// Checks everything before it changes anything.
inline void read_checkpoint(const std::filesystem::path& path, const std::string& label,
                            RandomStream& stream, std::span<double> state, mc::Series& series) {
  constexpr std::size_t header = 72;
  InputFile file(path);
  file.expect(file.peek(0, 16) == checkpoint_magic, "is not a latmg checkpoint");
  const std::string bytes = file.peek(0, file.size());
  file.expect(bytes.size() >= header + 4, "is a truncated checkpoint");
  const auto word = [&](std::size_t k) {
    return decode<std::uint64_t>(&bytes[16 + 8 * k], std::endian::little);
  };
  const std::size_t end = bytes.size() - 4;
  file.expect(crc32(std::string_view(bytes).substr(0, end)) ==
                  decode<std::uint32_t>(&bytes[end], std::endian::little),
              "is a damaged or truncated checkpoint: its checksum is wrong");
  file.expect(word(0) == checkpoint_version, "is a checkpoint of version ", word(0),
              ", but this latmg reads only version ", checkpoint_version);
  file.expect(word(1) <= end - header, "is a damaged checkpoint");
  const std::string stated = bytes.substr(header, word(1));
  file.expect(stated == label, "is the checkpoint of another run: it has [", stated,
              "], but this run has [", label, "]");
  file.expect(word(2) == stream.seed, "is the checkpoint of another run: it has the seed ", word(2),
              ", not ", stream.seed);
  file.expect(word(4) == state.size() && word(5) == series.columns.size(),
              "is the checkpoint of another model or size");
  const char* from = &bytes[header + label.size()];
  file.expect(word(6) <= end && 8 * (word(4) + word(5) * word(6)) == end - header - label.size(),
              "is a damaged checkpoint");

  const auto get = [&] {
    return decode<double>(std::exchange(from, from + 8), std::endian::little);
  };
  stream.steps = word(3);
  std::generate(state.begin(), state.end(), get);
  for (std::vector<double>& column : series.columns) {
    column.resize(word(6));
    std::generate(column.begin(), column.end(), get);
  }
}

}  // namespace detail

namespace io {

/// Saves a chain. The label should name the model, its couplings and the algorithm.
template <mc::Sampler S>
void write_checkpoint(const std::filesystem::path& path, mc::Chain<S>& chain,
                      const std::string& label) {
  detail::write_checkpoint(path, label, chain.sampler.stream(), detail::doubles_of(chain.state),
                           chain.series);
}

/// Restores a chain that was made like the one saved, so that it goes on bit for bit.
/// \throws FileError, leaving the chain as it was, if the file is damaged or its label, seed or
/// size differs.
template <mc::Sampler S>
void read_checkpoint(const std::filesystem::path& path, mc::Chain<S>& chain,
                     const std::string& label) {
  detail::read_checkpoint(path, label, chain.sampler.stream(), detail::doubles_of(chain.state),
                          chain.series);
}

/// Writes a header and then a row a cycle, as comma-separated values at full precision.
inline void write_series(const std::filesystem::path& path, const mc::Series& series) {
  detail::OutputFile file(path);
  for (Index row = -1; row < series.cycles(); ++row) {
    std::string line = row < 0 ? "cycle" : std::to_string(row + 1);
    for (std::size_t k = 0; k < series.names.size(); ++k) {
      line.append(1, ',').append(row < 0 ? series.names[k]
                                         : detail::format_number(series.columns[k][row]));
    }
    file.write(line + '\n');
  }
  file.commit();
}

}  // namespace io
}  // namespace latmg
