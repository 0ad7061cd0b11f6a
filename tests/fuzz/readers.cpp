// A libFuzzer target: whatever the bytes, the gauge readers either succeed or throw latmg::Error.
// tests/fuzz/run.sh builds and runs it.
#include <cstdint>
#include <string>

#include <latmg/io/gauge.hpp>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace latmg;
  const std::string bytes(data, data + size);
  for (const io::ReadOptions& options : {io::ReadOptions{}, io::ReadOptions{{1, 2, 1, 1}}}) {
    try {
      io::GaugeFile file = io::GaugeFile::from_bytes("input", bytes, options);
      io::with_gauge_type(file.info().colours, file.info().size.size(),
                          [&]<class G, int D>() { file.read<G, D>(); });
    } catch (const Error&) {
      continue;
    }
  }
  return 0;
}
