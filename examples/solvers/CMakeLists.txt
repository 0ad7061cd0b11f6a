# CLI11 and nlohmann-json are slow to compile, so one small library hides them from the programs.
add_library(latmg_program STATIC program.cpp ranks.cpp results.cpp)
set_source_files_properties(program.cpp ranks.cpp results.cpp PROPERTIES COMPILE_OPTIONS -O0)
target_link_libraries(latmg_program PUBLIC latmg_own PRIVATE CLI11::CLI11
                                                             nlohmann_json::nlohmann_json)
target_compile_definitions(latmg_program PRIVATE LATMG_VERSION="${PROJECT_VERSION}")

if(TARGET latmg_mpi)
  target_link_libraries(latmg_program PUBLIC latmg_mpi)
  target_compile_definitions(latmg_program PUBLIC LATMG_PROGRAMS_USE_MPI)
endif()

function(latmg_solver name)
  add_executable(latmg-${name} ${ARGN})
  target_link_libraries(latmg-${name} PRIVATE latmg_program)
  add_dependencies(tests latmg-${name})
  if(LATMG_INSTALL)
    install(TARGETS latmg-${name} COMPONENT solvers)
  endif()
endfunction()

latmg_solver(dirac dirac.cpp)
latmg_solver(poisson poisson.cpp)
latmg_solver(gauge gauge.cpp)
latmg_solver(mc mc.cpp)
latmg_solver(logdet logdet.cpp)
latmg_solver(amg amg.cpp)
latmg_solver(nbody nbody.cpp)
