# SPDX-License-Identifier: GPL-2.0
# ctest reads this before a directory's tests, and it puts avioctl before the command of each.
#
# TEST_LAUNCHER would need CMake 3.29, misses scripts, and cannot tell a test its name. Here every
# test comes by, however it was declared or discovered.

if(COMMAND _avio_quote_arguments)
  return()
endif()
cmake_policy(PUSH)
cmake_policy(VERSION 3.22...3.31)

# Code for the caller's arguments from `first` on. A list would lose empty ones and split others.
function(_avio_quote_arguments result first count)
  set(code "")
  while(first LESS count)
    string(APPEND code " \"\${ARGV${first}}\"")
    math(EXPR first "${first} + 1")
  endwhile()
  set(${result} "${code}" PARENT_SCOPE)
endfunction()

function(_avio_is_chosen result name)
  set(${result} TRUE PARENT_SCOPE)
  if(NOT name MATCHES "${_avio_include}" OR
      (NOT _avio_exclude STREQUAL "" AND name MATCHES "${_avio_exclude}"))
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()

function(add_test name program)
  _avio_quote_arguments(arguments 2 ${ARGC})
  _avio_is_chosen(is_chosen "${name}")
  set(launcher "")
  if(is_chosen AND NOT program MATCHES "^NOT_AVAILABLE$|_NOT_BUILT$")
    # ctest would have looked in the test's own directory, where it now is, before the PATH.
    if(NOT IS_ABSOLUTE "${program}" AND EXISTS "./${program}" AND NOT IS_DIRECTORY "./${program}")
      execute_process(COMMAND pwd OUTPUT_VARIABLE here OUTPUT_STRIP_TRAILING_WHITESPACE)
      set(program "${here}/${program}")
    endif()
    # gtest_discover_tests() has already taken its program apart.
    set(each --each-test)
    if(NOT _avio_each_test OR "${ARGN}" MATCHES "(^|;)--gtest_filter=[^*?:;-]+(;|$)")
      set(each "")
    endif()
    set(launcher [["${_avio_avioctl}" ${_avio_launcher} ${each}
      --results "${_avio_directory}/results" --test-name "${name}" --]])
  endif()
  cmake_language(EVAL CODE "_add_test(\"\${name}\" ${launcher} \"\${program}\" ${arguments})")
endfunction()

function(_avio_adjust name property value)
  if(property STREQUAL "TIMEOUT" AND value MATCHES "^([0-9]*)(\\.[0-9]*)?$" AND value GREATER 0)
    # Emulation, and then a guest's boot, a search and the work on a failure.
    math(EXPR seconds "(0${CMAKE_MATCH_1} + 1) * 10 + 300")
    _set_tests_properties("${name}" PROPERTIES TIMEOUT ${seconds})
  elseif(property MATCHES "^(WILL_FAIL|FIXTURES_SETUP|FIXTURES_CLEANUP)$" AND value)
    # A finding would make the one pass, and the others are meant to run once.
    _set_tests_properties("${name}" PROPERTIES ENVIRONMENT_MODIFICATION AVIO_OFF=set:1)
  elseif(property STREQUAL "PASS_REGULAR_EXPRESSION")
    # ctest then ignores the exit status.
    _set_tests_properties("${name}" PROPERTIES FAIL_REGULAR_EXPRESSION
      "avio: test [^\n]* (failed under avio|could not be examined)")
  endif()
endfunction()

# CMake writes one call for each test: its name, PROPERTIES, and pairs.
function(set_tests_properties name)
  _avio_quote_arguments(arguments 0 ${ARGC})
  cmake_language(EVAL CODE "_set_tests_properties(${arguments})")
  _avio_is_chosen(is_chosen "${name}")
  set(key 2)
  set(value 3)
  while(is_chosen AND value LESS ARGC)
    _avio_adjust("${name}" "${ARGV${key}}" "${ARGV${value}}")
    math(EXPR key "${key} + 2")
    math(EXPR value "${value} + 2")
  endwhile()
endfunction()

cmake_policy(POP)
