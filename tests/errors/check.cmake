# Each wrong policy must give a short error whose text, not only the code that it quotes, names what
# is missing.
set(source ${CMAKE_CURRENT_LIST_DIR}/wrong_policies.cpp)
file(STRINGS ${source} cases REGEX "CASE == ")
if(NOT cases)
  message(FATAL_ERROR "found no cases")
endif()
foreach(case ${cases})
  string(REGEX MATCH "== ([0-9]+) +// names (.*)" ignored "${case}")
  set(name ${CMAKE_MATCH_2})
  execute_process(COMMAND ${COMPILER} -std=c++20 -fsyntax-only -I${ROOT}/include -isystem ${EIGEN}
                          -DCASE=${CMAKE_MATCH_1} ${source} RESULT_VARIABLE failed ERROR_VARIABLE text)
  string(REGEX MATCHALL "\n" lines "${text}")
  list(LENGTH lines count)
  if(NOT failed OR count GREATER 50 OR NOT text MATCHES "(error|note): [^\n]*[^:a-z_]${name}[^:a-z_]")
    message(SEND_ERROR "the error should name ${name} within 50 lines, but is:\n${text}")
  endif()
endforeach()
