# SPDX-License-Identifier: GPL-2.0
# find_package(Avio) gives:
#
#   Avio::test     the header avio_test.h
#   Avio::record   the flags that add each thread's path to a record
#   Avio::avioctl  the tool
#   avio_tests([COMMAND explore|provoke|run] [OPTIONS OPTION...] [INCLUDE REGEX] [EXCLUDE REGEX])
#                  has ctest run the project's tests under avio, and merge their results

if(CMAKE_VERSION VERSION_LESS 3.22)
  set(Avio_FOUND FALSE)
  set(Avio_NOT_FOUND_MESSAGE "Avio needs CMake 3.22 or later, and this is ${CMAKE_VERSION}.")
  return()
endif()
cmake_policy(VERSION 3.22...3.31)

option(AVIO_TESTS "Run the tests under avio" ON)
option(AVIO_VM "Run them in a QEMU guest, which needs neither root nor the module" ON)
option(AVIO_EACH_TEST "Take the tests of a GoogleTest program one at a time" ON)
set(AVIO_MAX_TIME 30 CACHE STRING "Seconds for which avio searches the schedules of one test")

if(NOT TARGET Avio::avioctl)
  get_filename_component(_avio_prefix "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
  get_filename_component(_avio_prefix "${_avio_prefix}/../../.." ABSOLUTE)

  add_executable(Avio::avioctl IMPORTED)
  set_target_properties(Avio::avioctl PROPERTIES IMPORTED_LOCATION "${_avio_prefix}/bin/avioctl")

  add_library(Avio::test INTERFACE IMPORTED)
  set_target_properties(Avio::test PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "${_avio_prefix}/include"
    INTERFACE_LINK_LIBRARIES -pthread)

  add_library(Avio::record INTERFACE IMPORTED)
  foreach(_avio_flag -fsanitize-coverage=trace-pc
      "SHELL:-include \"${_avio_prefix}/include/avio_path.h\"")
    set_property(TARGET Avio::record APPEND PROPERTY
      INTERFACE_COMPILE_OPTIONS "$<$<COMPILE_LANGUAGE:C,CXX>:${_avio_flag}>")
  endforeach()
  unset(_avio_prefix)
endif()

function(avio_tests)
  cmake_parse_arguments(PARSE_ARGV 0 arg "" "COMMAND;INCLUDE;EXCLUDE" "OPTIONS")
  if(DEFINED arg_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "avio_tests() does not take '${arg_UNPARSED_ARGUMENTS}'; "
      "put avioctl's options after OPTIONS.")
  endif()
  if(NOT DEFINED arg_COMMAND)
    set(arg_COMMAND explore)
  endif()
  if(arg_COMMAND MATCHES "^(explore|provoke)$")
    set(launcher ${arg_COMMAND} --max-time ${AVIO_MAX_TIME})
  elseif(arg_COMMAND STREQUAL "run")
    set(launcher run --error-exitcode 1)
  else()
    message(FATAL_ERROR "avio_tests() has no COMMAND '${arg_COMMAND}'; "
      "give explore, provoke or run.")
  endif()
  if(AVIO_VM)
    list(APPEND launcher --vm)
  endif()
  list(APPEND launcher ${arg_OPTIONS})
  get_target_property(avioctl Avio::avioctl IMPORTED_LOCATION)

  file(CONFIGURE OUTPUT "${CMAKE_BINARY_DIR}/avio/settings.cmake" @ONLY CONTENT [[
set(_avio_avioctl [==[@avioctl@]==])
set(_avio_launcher [==[@launcher@]==])
set(_avio_each_test [==[@AVIO_EACH_TEST@]==])
set(_avio_include [==[@arg_INCLUDE@]==])
set(_avio_exclude [==[@arg_EXCLUDE@]==])
set(_avio_directory [==[@CMAKE_BINARY_DIR@/avio]==])
]])
  file(CONFIGURE OUTPUT "${CMAKE_BINARY_DIR}/avio/ctest.cmake" @ONLY CONTENT [[
include([==[@CMAKE_BINARY_DIR@/avio/settings.cmake]==])
include([==[@CMAKE_CURRENT_FUNCTION_LIST_DIR@/AvioCTest.cmake]==])
]])

  # By the end of the top directory, all the others are known.
  get_property(is_deferred GLOBAL PROPERTY _AVIO_IS_DEFERRED)
  if(AVIO_TESTS AND NOT is_deferred)
    set_property(GLOBAL PROPERTY _AVIO_IS_DEFERRED TRUE)
    cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL _avio_hook_project)
  endif()
endfunction()

# Ours comes before the files of gtest_discover_tests(), and ctest may start in any directory.
function(_avio_hook_directory directory)
  get_property(files DIRECTORY "${directory}" PROPERTY TEST_INCLUDE_FILES)
  set_property(DIRECTORY "${directory}" PROPERTY
    TEST_INCLUDE_FILES "${CMAKE_BINARY_DIR}/avio/ctest.cmake" ${files})
  get_property(children DIRECTORY "${directory}" PROPERTY SUBDIRECTORIES)
  foreach(child IN LISTS children)
    _avio_hook_directory("${child}")
  endforeach()
endfunction()

# CTestCustom.cmake names what ctest runs before and after the tests. The project may have its own.
function(_avio_hook_project)
  _avio_hook_directory("${CMAKE_SOURCE_DIR}")

  set(step "\"${CMAKE_COMMAND}\" \"-DSETTINGS=${CMAKE_BINARY_DIR}/avio/settings.cmake\"")
  set(script "-P \"${CMAKE_CURRENT_FUNCTION_LIST_DIR}/AvioReport.cmake\"")
  file(CONFIGURE OUTPUT "${CMAKE_BINARY_DIR}/avio/custom.cmake" @ONLY CONTENT [[
list(APPEND CTEST_CUSTOM_PRE_TEST [==[@step@ -DSTEP=before @script@]==])
list(APPEND CTEST_CUSTOM_POST_TEST [==[@step@ -DSTEP=after @script@]==])
]])

  set(custom "${CMAKE_BINARY_DIR}/CTestCustom.cmake")
  set(line "include([==[${CMAKE_BINARY_DIR}/avio/custom.cmake]==] OPTIONAL)")
  if(NOT EXISTS "${custom}")
    # ctest reads the file of this older name only if the other is missing.
    file(WRITE "${custom}" "include([==[${CMAKE_BINARY_DIR}/CTestCustom.ctest]==] OPTIONAL)")
  endif()
  file(READ "${custom}" text)
  string(FIND "${text}" "${line}" place)
  if(place EQUAL -1)
    file(APPEND "${custom}" "\n${line}\n")
  endif()
endfunction()
