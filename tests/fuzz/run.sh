#!/usr/bin/env bash
# Fuzzes the gauge readers under the address and undefined-behaviour sanitizers.
# usage: tests/fuzz/run.sh BUILD_DIRECTORY [SECONDS [SEED]]
# It needs Clang with its runtime libraries, and latmg-gauge to make the first inputs.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
build=$(cd "$1" && pwd)
mkdir -p "$build/fuzz/corpus"
cd "$build/fuzz"

clang++ -std=c++20 -O1 -g -D_GLIBCXX_ASSERTIONS -fsanitize=fuzzer,address,undefined \
  -fno-sanitize-recover=all -I "$root/include" "$root/tests/fuzz/readers.cpp" -o readers

seed() { "$build/bin/latmg-gauge" generate "corpus/$1" --sweeps 0 "${@:2}" >/dev/null; }
seed u1.dat --size 2x2
seed u1.npy --size 2x3x1
seed su2.nersc --size 2x1 --group su2
for format in npy nersc milc ildg; do
  seed "su3.$format" --size 1x2x1x1 --group su3 --precision single
done

./readers corpus -max_total_time="${2:-60}" -seed="${3:-1}" -max_len=2048 -malloc_limit_mb=64 \
  -timeout=10 -verbosity=0 -print_funcs=0 -print_final_stats=1
