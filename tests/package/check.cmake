# Builds and runs the consumer by one route, and checks that none of latmg's own flags reach it.
function(run)
  execute_process(COMMAND ${ARGN} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

file(REMOVE_RECURSE ${WORK})
file(MAKE_DIRECTORY ${WORK})
unset(ENV{CMAKE_BUILD_TYPE})
unset(ENV{CXXFLAGS})
set(common -G ${GENERATOR} -DCMAKE_CXX_COMPILER=${COMPILER} -DEigen3_DIR=${EIGEN})

if(ROUTE STREQUAL "install")
  run(${CMAKE_COMMAND} -S ${ROOT} -B ${WORK}/latmg ${common} -DLATMG_BUILD_EXAMPLES=OFF
      -DLATMG_BUILD_SOLVERS=OFF -DLATMG_BUILD_TESTS=OFF -DLATMG_BUILD_BENCHMARKS=OFF)
  run(${CMAKE_COMMAND} --install ${WORK}/latmg --prefix ${WORK}/prefix OUTPUT_QUIET)
  set(source -DCMAKE_PREFIX_PATH=${WORK}/prefix)
elseif(ROUTE STREQUAL "subdirectory")
  set(source -DROOT=${ROOT})
else()
  run(${CMAKE_COMMAND} -E tar cf ${WORK}/latmg.tar CMakeLists.txt cmake include WORKING_DIRECTORY ${ROOT})
  file(SHA256 ${WORK}/latmg.tar hash)
  set(source -DARCHIVE=${WORK}/latmg.tar -DARCHIVE_HASH=${hash} -Wno-dev)
endif()

run(${CMAKE_COMMAND} -S ${CMAKE_CURRENT_LIST_DIR} -B ${WORK}/consumer ${common} -DROUTE=${ROUTE}
    ${source} -DCMAKE_EXPORT_COMPILE_COMMANDS=ON)
file(READ ${WORK}/consumer/compile_commands.json commands)
if(commands MATCHES " (-march|-W|-O|-ffast-math)")
  message(FATAL_ERROR "the consumer was given the flag ${CMAKE_MATCH_1}")
endif()
run(${CMAKE_COMMAND} --build ${WORK}/consumer)
run(${WORK}/consumer/consumer)
