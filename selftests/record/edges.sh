#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# reproduce without the solver, with a record that is cut short, and where it must say no.
. selftests/lib/ktap.sh
. selftests/record/lib.sh

solves "segv" '.failure.variable == "pointer"' "$cases" segv
avioctl replay --stop --no-minimise --schedule "$tmp/schedule" -- "$cases" segv 2>"$tmp/stop" &
ktap_check "replay stops it for a debugger" ktap_wait 100 grep -q 'gdb -q' "$tmp/stop"
ktap_match "at the read that goes wrong" "$(<"$tmp/stop")" "stopped process .* at cases.c:$(line_of segv)"
kill -CONT "$(sed -n 's/.*stopped process \([0-9]*\).*/\1/p' "$tmp/stop")"
wait
reproduce -- $T/cases-gcc-O0 segv
ktap_match "another build is refused" "$status $err" '^125 .*not the build that was recorded'
AVIO_Z3=$tmp/missing reproduce --no-minimise -- "$cases" segv
expect "without Z3 the search does it" 1 '.method == "search" and (.solver.limit | test("Z3"))'

in_step -- $K/nullcheck-O2 --yield
reproduce -- $K/nullcheck-O2 --yield
expect "so it does without a path" 1 '.method == "search" and .solver == null and .runs > 1 and
	.failure.variable == "connection.query"'
in_step -- "$R/twostage"
reproduce --no-minimise --max-runs 1 -- "$R/twostage"
expect "the recorded order alone can be enough" 1 '.method == "search" and .runs == 1'
in_step -- "$K/bankaccount-path" --yield
reproduce --no-solver --no-minimise --max-runs 1 -- "$K/bankaccount-path" --yield
expect "also if a thread has to wait for its lock" 1 '.method == "search"'
reproduce --no-lock-order --no-minimise -- "$K/bankaccount-path" --yield
expect "the solver can find that order too" 1 "$SOLVED and .solver.variables > 0"

in_step -- "$cases" either-way
reproduce --no-solver -- "$cases" either-way
expect "another assertion is not the failure" 1 \
	".runs > 1 and (.failure.output | test(\"cases.c:$(line_of recorded):\"))"

in_step -- "$cases" input
OTHER_LOCK=1 reproduce --max-runs 3 -- "$cases" input
expect "nor is the same status by another way" 0 '.failure == null and .departure.thread > 0'
ktap_match "the thread that leaves the record is named, and where" "$err" \
	"thread [12] left the record.* here it locks at cases.c:$(line_of 'other lock') "
OTHER_BRANCH=1 reproduce --max-runs 3 -- "$cases" input
ktap_match "and the one that leaves its path" "$status ${err//$'\n'/ }" \
	"^0 .*thread [12] left its recorded path at cases.c:$(line_of 'other branch') "

solves "a log is whole after SIGKILL" '.failure.code == 9 and .recorded_calls > 3900' "$cases" killed
in_step -- "$cases" many
truncate -s -6000 "$tmp/record"
reproduce --no-minimise -- "$cases" many
expect "a file that is cut short is used as far as it goes" 1 \
	'.recorded_calls > 1000 and .recorded_calls < 4000'
ktap_match "and that is said" "$err" 'is cut short'
ktap_done
