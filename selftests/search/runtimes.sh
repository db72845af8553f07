#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Searches through test harnesses, OpenMP, other allocators and AddressSanitizer.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

in_deposit='.failure.case == 6 and
	all(.failure.history[] | select(.mark).function; test("deposit"))'

sched provoke --max-runs 10 -- $P/rust_test --exact two_deposits
expect "provoke goes through Rust's test harness" 1 "$in_deposit and .failure.kind == \"status\""
survives "its twin survives" 20 $P/rust_test --exact two_deposits_correct
exposes "explore goes through GoogleTest" "$in_deposit" $P/gtest_bank --gtest_filter=Bank.Split
passes "its twin passes" $P/gtest_bank --gtest_filter=Bank.Whole

for program in omp_bank heap_bank-asan; do
	exposes "$program is exposed" "$in_deposit and .points < 20" $P/$program
	passes "$program: its twin passes" $P/$program --correct
done
sched explore -- $P/heap_bank-asan 0
ktap_run avioctl replay --timeout 100 --schedule "$tmp/schedule" -- $P/heap_bank-asan 6
ktap_eq "AddressSanitizer's timed sweep adds no step to a replay" "$status" 134
for library in libjemalloc.so.2 libtcmalloc_minimal.so.4; do
	LD_PRELOAD=$library exposes "$library: a lost update is exposed" \
		"$in_deposit and .points < 10" $P/heap_bank
	LD_PRELOAD=$library passes "$library: its twin passes" $P/heap_bank --correct
done
exposes "a wrapper that sets LD_PRELOAD keeps the shim" '.failure.kind == "use-after-free"' \
	env LD_PRELOAD=libjemalloc.so.2 $P/silent_use_after_free

sched explore -- $P/heap_bank-static
expect "a static program is searched without the shim" 1 "$in_deposit"
ktap_eq "and its schedule has the first format" "$(jq .format "$tmp/schedule")" 1
ktap_done
