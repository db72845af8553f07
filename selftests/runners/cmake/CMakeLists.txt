# SPDX-License-Identifier: GPL-2.0
cmake_minimum_required(VERSION 3.22)
project(bank C CXX)
enable_testing()

# avio: begin
find_package(Avio REQUIRED)
avio_tests()
# avio: end

find_package(Threads REQUIRED)
find_package(GTest REQUIRED)
include(GoogleTest)

option(FIXED "Hold the lock from the read to the write" OFF)
add_library(account STATIC account.c)
target_compile_definitions(account PRIVATE $<$<BOOL:${FIXED}>:FIXED>)
target_link_libraries(account PUBLIC Threads::Threads)

add_executable(deposits deposits.c)
target_link_libraries(deposits account)
add_test(NAME two-deposits COMMAND deposits 2)
add_test(NAME one-deposit COMMAND deposits 1)

add_executable(account_test account_test.cc)
target_link_libraries(account_test account GTest::gtest_main)
gtest_discover_tests(account_test)
