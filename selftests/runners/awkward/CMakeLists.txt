# SPDX-License-Identifier: GPL-2.0
# The imported targets, and tests whose commands and properties a launcher could spoil.
cmake_minimum_required(VERSION 3.22)
project(awkward C)
enable_testing()
add_subdirectory(below)

find_package(Avio 0.1 REQUIRED)
avio_tests(COMMAND provoke OPTIONS --max-runs 5 EXCLUDE "^left-out$")

add_executable(uses_header uses_header.c)
target_link_libraries(uses_header Avio::test Avio::record)

add_test(old-signature uses_header)
add_test(NAME arguments COMMAND sh -c "exit 0; $x" "" "a\"b")
add_test(NAME left-out COMMAND true)
add_test(NAME must-fail COMMAND false)
add_test(NAME by-output COMMAND echo fine)
set_tests_properties(arguments PROPERTIES TIMEOUT 2.5)
set_tests_properties(must-fail PROPERTIES WILL_FAIL TRUE)
set_tests_properties(by-output PROPERTIES PASS_REGULAR_EXPRESSION fine)

file(WRITE "${CMAKE_BINARY_DIR}/CTestCustom.cmake" "set(CTEST_CUSTOM_PRE_TEST \"touch own-step\")")
