add_executable(latmg-demo demo.cpp)
target_link_libraries(latmg-demo PRIVATE latmg_own)

# Each example checks its own answer and is run as a test.
foreach(name poisson dirac own_arrays own_policies fmg masked bratu refinement mode_analysis
             eigen gauge_fixing monte_carlo own_model propagator transport updates hard_equations waves
             time_and_inverse algebraic particles summation annealing)
  add_executable(example-${name} ${name}.cpp)
  target_link_libraries(example-${name} PRIVATE latmg_own)
  add_test(NAME example.${name} COMMAND example-${name})
  add_dependencies(tests example-${name})
endforeach()

if(TARGET latmg_mpi)
  add_executable(example-distributed distributed.cpp)
  target_link_libraries(example-distributed PRIVATE latmg_own latmg_mpi)
  add_test(NAME example.distributed COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 2 $<TARGET_FILE:example-distributed>)
  set_tests_properties(example.distributed PROPERTIES ENVIRONMENT "${LATMG_MPI_ENVIRONMENT};OMP_NUM_THREADS=1")
  add_dependencies(tests example-distributed)
endif()

add_test(NAME example.demo COMMAND latmg-demo 32)
add_dependencies(tests latmg-demo)
