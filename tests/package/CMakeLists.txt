# A project that uses latmg: fetched from REPOSITORY if that is given, and otherwise installed.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(latmg GIT_REPOSITORY ${REPOSITORY} GIT_TAG main)
  FetchContent_MakeAvailable(latmg)
else()
  find_package(latmg 1.0 REQUIRED)
endif()

add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE latmg::latmg)

foreach(own tests benchmarks latmg_own latmg-demo latmg-dirac)
  if(TARGET ${own})
    message(FATAL_ERROR "the consumer was given latmg's target ${own}")
  endif()
endforeach()
if(CMAKE_BUILD_TYPE)
  message(FATAL_ERROR "the consumer was given the build type ${CMAKE_BUILD_TYPE}")
endif()
