/// \file
/// The links as NERSC, MILC and LIME files store them: x₀ fastest, and on each site its links in
/// order, row by row, as (re, im) pairs. They are streamed, so there is never a second copy.
#pragma once

#include <algorithm>
#include <bit>
#include <complex>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "latmg/gauge/group.hpp"
#include "latmg/io/detail/npy_format.hpp"
#include "latmg/io/gauge_info.hpp"

namespace latmg::detail {

struct SiteRecords {
  /// What blank lines and padding may add to a file.
  static constexpr Index most_spare_bytes = 4096;

  std::vector<Index> size;
  int colours;
  int rows;  ///< Stored for each link: all, or all but the last.
  io::Precision precision;
  std::endian order;

  [[nodiscard]] Index real_bytes() const { return precision == io::Precision::float32 ? 4 : 8; }
  [[nodiscard]] Index site_bytes() const {
    return std::ssize(size) * rows * colours * 2 * real_bytes();
  }
  [[nodiscard]] Index sites() const { return checked_product(size).value_or(0); }
  [[nodiscard]] Index bytes() const { return sites() * site_bytes(); }

  /// Throws unless the size is sound and the links fill the `available` bytes.
  void check(const InputFile& file, Index available) const {
    file.expect(sites() > 0, "claims the impossible size ", format_size(size));
    file.expect(bytes() <= available, "is truncated: a ", format_size(size), " field needs ",
                bytes(), " bytes of links, but there are ", available);
    file.expect(available - bytes() <= most_spare_bytes, "is too long: a ", format_size(size),
                " field needs ", bytes(), " bytes of links, but there are ", available);
  }

  /// Whether every row in the bytes of one site has length 1.
  [[nodiscard]] bool has_unit_rows(std::string_view site) const {
    const Index row_bytes = 2 * colours * real_bytes();
    for (Index row = 0; row + row_bytes <= std::ssize(site); row += row_bytes) {
      double sum = 0;
      for (Index at = row; at < row + row_bytes; at += real_bytes()) {
        sum += squared(real_at(&site[at]));
      }
      if (!(std::abs(sum - 1) < 1e-3)) {
        return false;
      }
    }
    return true;
  }

  /// Fills `links`, laid out as in a GaugeField, and calls see(bytes of a site, its rank in the
  /// file).
  template <std::invocable<std::string_view, Index> See>
  void read(InputFile& file, Index offset, std::complex<double>* links, const See& see) const {
    const ArrayPart part = part_for(file.share);
    StridedWalk walk = walk_sites(file.share);
    StridedWalk ranks(part);
    file.read_array(offset, part, [&](const char* from, Index count) {
      for (; count > 0; --count) {
        see(std::string_view(from, site_bytes()), ranks.next());
        std::complex<double>* link = links + walk.next();
        for (std::size_t mu = 0; mu < size.size(); ++mu, link += colours * colours) {
          double* to = as_reals(link);
          for (int k = 0; k < 2 * rows * colours; ++k, from += real_bytes()) {
            to[k] = real_at(from);
          }
          if (rows < colours) {
            colours == 2 ? complete<2>(link) : complete<3>(link);
          }
        }
      }
    });
  }

  using Take = FunctionRef<void(std::string_view, Index)>;

  /// Calls take(bytes of a site, its rank in the file) for each of this rank's sites.
  void encode_all(const Share& share, const std::complex<double>* links, Take take) const {
    auto next = encoder(share, links, take);
    std::string record(site_bytes(), '\0');
    for (Index left = ArrayPart::product(share.own(size)); left > 0; --left) {
      next(record.data());
    }
  }

  /// The same while writing them.
  void write(OutputFile& file, const std::complex<double>* links, Take take) const {
    auto next = encoder(file.share, links, take);
    file.write_array(part_for(file.share), [&](char* to, Index count) {
      for (Index i = 0; i < count; ++i) {
        next(to + i * site_bytes());
      }
    });
  }

 private:
  [[nodiscard]] double real_at(const char* from) const {
    return real_bytes() == 4 ? decode<float>(from, order) : decode<double>(from, order);
  }

  [[nodiscard]] ArrayPart part_for(const Share& share) const {
    return share.part(size, 0, site_bytes()).reversed();
  }

  [[nodiscard]] StridedWalk walk_sites(const Share& share) const {
    const std::vector<Index> own = share.own(size);
    const std::vector<Index> strides = dense_strides(own, std::ssize(size) * colours * colours);
    return {{own.rbegin(), own.rend()}, {strides.rbegin(), strides.rend()}};
  }

  /// Each call of the result encodes the next site.
  [[nodiscard]] std::function<void(char*)> encoder(const Share& share,
                                                   const std::complex<double>* links,
                                                   Take take) const {
    return [=, this, walk = walk_sites(share),
            ranks = StridedWalk(part_for(share))](char* record) mutable {
      const std::complex<double>* link = links + walk.next();
      char* to = record;
      for (std::size_t mu = 0; mu < size.size(); ++mu, link += colours * colours) {
        for (int k = 0; k < 2 * rows * colours; ++k, to += real_bytes()) {
          real_bytes() == 4 ? encode(to, static_cast<float>(as_reals(link)[k]), order)
                            : encode(to, as_reals(link)[k], order);
        }
      }
      take(std::string_view(record, site_bytes()), ranks.next());
    };
  }

  template <int N>
  static void complete(std::complex<double>* link) {
    ColourMatrix<N> u;
    std::copy_n(link, N * N, u.entries.begin());
    u = SU<N>::completed(u);
    std::copy_n(u.entries.begin(), N * N, link);
  }
};

/// The pair of checksums of MILC and SciDAC: item i is rotated left by i mod 29 and i mod 31.
struct RotatedSums {
  std::uint32_t by29 = 0;
  std::uint32_t by31 = 0;

  void add(std::uint32_t item, Index i) {
    by29 ^= std::rotl(item, static_cast<int>(i % 29));
    by31 ^= std::rotl(item, static_cast<int>(i % 31));
  }

  /// Over all ranks.
  [[nodiscard]] RotatedSums total(const Share& share) const {
    return {share.ranks.exclusive_or(by29), share.ranks.exclusive_or(by31)};
  }

  void expect_equal(const InputFile& file, const RotatedSums& stated) const {
    file.expect(by29 == stated.by29 && by31 == stated.by31, "has a wrong checksum: it states ",
                std::hex, stated.by29, " ", stated.by31, ", but its links give ", by29, " ", by31);
  }
};

}  // namespace latmg::detail
