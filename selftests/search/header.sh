#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Tests that loop in one process with avio_test.h: small structures, and Debian's libraries.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

for structure in counter stack queue; do
	sched explore -- $S/structures "plain-$structure"
	expect "a plain $structure fails" 1 '.failure.kind == "assertion" and .failure.reproduced'
	sched explore -- $S/structures "atomic-$structure"
	expect "its twin passes exhaustively" 0 '.exhaustive and .schedules > 1'
done

sched explore --strategy enumerate -- $S/structures atomic-counter
expect "enumeration runs all 20 orders of two threads with three steps each" 0 \
	'.exhaustive and .schedules == 20'
sched explore --strategy pct --seed 1 -- $S/structures plain-stack
expect "pct finds the plain stack's bug" 1 '.failure.minimal'
sched explore --preemptions 0 -- $S/structures plain-stack
expect "a bound of 0 hides it, and says so" 0 '.limits == ["bound"] and (.exhaustive | not)'
sched explore --shard 2/2 -- $S/structures atomic-stack
expect "one shard is complete, but not exhaustive" 0 '.limits == [] and (.exhaustive | not)'
sched explore --max-steps 3 -- $S/structures atomic-stack
expect "a run that is let go still passes" 0 '.limits == ["released"]'
sched explore -- $S/structures never
expect "an AVIO_SOMETIMES that never holds is a failure" 1 '.never_held[0] | test("counter == 0")'
sched explore -- $S/structures two-loops
expect "a second loop is not left out in silence" 0 '.limits == ["targets"]'
sched provoke -- $S/structures two-loops
expect "provoke goes on to it" 1 '.failure.variable == "counter"'

libraries="lib_ck:stack lib_boost:spsc-queue-1"
[ -z "${AVIO_LONG:-}" ] ||
	libraries="$($S/lib_ck | sed '/misused/d; s/^/lib_ck:/') $($S/lib_boost | sed 's/^/lib_boost:/')"
for test in $libraries; do
	sched explore -- "$S/${test%:*}" "${test#*:}"
	expect "$test passes exhaustively" 0 '.exhaustive and .schedules > 1'
done
sched explore -- $S/lib_ck ring-misused
expect "ck_ring's single-consumer calls fail with two consumers" 1 '.failure.kind == "assertion"'
ktap_done
