cmake_minimum_required(VERSION 3.21)
project(
  latmg
  VERSION 1.0.0
  DESCRIPTION "Multigrid methods for lattice field computations"
  LANGUAGES CXX)

option(LATMG_USE_OPENMP "Use OpenMP threads if the compiler has them" ON)
option(LATMG_INSTALL "Generate install rules" ${PROJECT_IS_TOP_LEVEL})
option(LATMG_NATIVE "Build latmg's own programs with -march=native" ON)
option(LATMG_USE_MPI "Build latmg's own programs with MPI if it is installed" ON)
option(LATMG_SANITIZE "Build latmg's own programs with the address and undefined-behaviour sanitizers" OFF)
option(LATMG_WERROR "Treat warnings in latmg's own programs as errors" OFF)

include(GNUInstallDirs)

if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 REQUIRED NO_MODULE)
  if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "latmg needs Eigen 3.4 or later, but found ${Eigen3_VERSION}")
  endif()
endif()

add_library(latmg INTERFACE)
add_library(latmg::latmg ALIAS latmg)
target_include_directories(latmg INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(latmg INTERFACE cxx_std_20)
target_link_libraries(latmg INTERFACE Eigen3::Eigen)

# The installed package looks for OpenMP again, with the consumer's compiler.
if(LATMG_USE_OPENMP)
  find_package(OpenMP QUIET COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(latmg INTERFACE $<BUILD_INTERFACE:OpenMP::OpenMP_CXX>)
  else()
    message(STATUS "latmg: OpenMP was not found, so solvers will use one thread")
  endif()
endif()

if(LATMG_INSTALL)
  include(cmake/install.cmake)
endif()

# A project that includes latmg gets the library and nothing else.
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/programs.cmake)
  enable_testing()
  latmg_part(EXAMPLES examples "the examples")
  latmg_part(SOLVERS examples/solvers "the command-line solvers" CLI11 nlohmann_json)
  latmg_part(TESTS tests "the tests" Catch2 nlohmann_json)
  latmg_part(BENCHMARKS bench "the benchmarks" benchmark)
endif()
