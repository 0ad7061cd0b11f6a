// Landau gauge fixing by multigrid and by overrelaxation, and the memory that reading a file takes.
#include <latmg/gauge.hpp>
#include <latmg/io.hpp>

#include "harness.hpp"

namespace {

using namespace latmg;
using bench::concat;
using bench::Counters;

/// Each repetition starts from another random gauge, since the effort depends on the Gribov copy.
template <class G, int D>
void add_case(const std::string& name, int repetitions,
              const std::function<GaugeField<G, D>()>& make, const gauge::FixOptions& options) {
  bench::add(name, bench::thread_counts().back(), repetitions,
             [=, seed = std::make_shared<std::uint64_t>(0)](Counters& counters) {
               GaugeField<G, D> links = make();
               gauge::transform(links, gauge::random_transformation<G>(links.lattice(), ++*seed));
               const double seconds = bench::record(counters, gauge::fix(links, options).report);
               counters["link_trace"] = gauge::link_trace(links);
               return seconds;
             });
}

template <class G, int D>
void add_field(const std::string& field, int repetitions, const std::vector<double>& omegas,
               const std::function<GaugeField<G, D>()>& make) {
  const std::string name = concat("fix/field:", field, "/method:");
  add_case(name + "multigrid", repetitions, make, {});
  for (const double omega : omegas) {
    add_case(concat(name, "overrelaxation/omega:", omega), repetitions, make,
             {.method = gauge::FixMethod::overrelaxation, .max_iterations = 3000, .omega = omega});
  }
}

void add_reading(Index side) {
  bench::add(concat("read/size:", side, "⁴"), bench::thread_counts().back(), 1,
             [=](Counters& counters) {
               const auto path = std::filesystem::temp_directory_path() /
                                 concat("latmg-bench-", std::random_device()(), ".ildg");
               io::write_gauge(path, GaugeField<SU3, 4>(Lattice<4>({side, side, side, side})));
               bench::reset_peak_memory();
               const double before = bench::memory_status("VmRSS");
               const double seconds = bench::seconds_for([&] {
                 counters["field_bytes"] =
                     16 * static_cast<double>(io::read_gauge<SU3, 4>(path).view().size());
               });
               counters["read_bytes"] = bench::memory_status("VmHWM") - before;
               std::filesystem::remove(path);
               return seconds;
             });
}

[[maybe_unused]] const bool registered = [] {
  const Index side = bench::quick() ? 128 : 512;
  add_field<U1, 2>(concat("U(1), ", side, "²"), 3, {1.97, 1.98, 1.985, 1.99}, [=] {
    return gauge::generate<U1>(Lattice<2>({side, side}), {.beta = 6});
  });

  const auto file = bench::gauge_file("su3_8x8x8x8_beta6.milc");
  for (int copies = 1; copies <= (bench::quick() ? 1 : 3); ++copies) {
    add_field<SU3, 4>(concat("SU(3) ", file ? "file" : "generated", ", ", 8 * copies, "⁴"),
                      copies == 1   ? 5
                      : copies == 2 ? 3
                                    : 1,
                      copies == 1   ? std::vector{1.3, 1.4, 1.5, 1.6}
                      : copies == 2 ? std::vector{1.8, 1.9, 1.95}
                                    : std::vector{1.9},
                      [=] {
                        static const auto links =
                            file ? io::read_gauge<SU3, 4>(*file)
                                 : gauge::generate<SU3>(Lattice<4>({8, 8, 8, 8}));
                        return gauge::tile(links, copies);
                      });
  }
  add_reading(bench::quick() ? 16 : 32);
  return true;
}();

}  // namespace
