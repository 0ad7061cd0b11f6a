#if __has_include(<catch2/catch_session.hpp>)
#include <catch2/catch_session.hpp>
#else
#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>
#endif

#include "support/reference.hpp"

int run_tests(int argc, char** argv) {
  const int status = Catch::Session().run(argc, argv);
  return status != 0 ? 1 : test::skipped_gauge_files() ? 77 : 0;
}
