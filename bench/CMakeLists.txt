function(latmg_benchmark name)
  add_executable(bench-${name} ${name}.cpp)
  target_link_libraries(bench-${name} PRIVATE latmg_own benchmark::benchmark_main)
  add_dependencies(benchmarks bench-${name})
endfunction()

latmg_benchmark(dirac)

# A launcher that knows the programs, the compiler and a Python with Matplotlib.
set(python python3)
latmg_find_python(python matplotlib)
file(GENERATE OUTPUT run
     CONTENT "#!/bin/sh
exec '${python}' -B '${CMAKE_CURRENT_SOURCE_DIR}/run.py' --build '${PROJECT_BINARY_DIR}' \\
  --compiler '${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}' \"$@\"
"
     FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ
                      WORLD_EXECUTE)
