# Defines latmg::latmg. Set LATMG_USE_OPENMP to OFF first to do without threads.
include(CMakeFindDependencyMacro)
find_dependency(Eigen3 NO_MODULE)

if(NOT TARGET latmg::latmg)
  include("${CMAKE_CURRENT_LIST_DIR}/latmgTargets.cmake")
  if(NOT DEFINED LATMG_USE_OPENMP OR LATMG_USE_OPENMP)
    find_package(OpenMP QUIET COMPONENTS CXX)
    if(OpenMP_CXX_FOUND)
      target_link_libraries(latmg::latmg INTERFACE OpenMP::OpenMP_CXX)
    endif()
  endif()
endif()
