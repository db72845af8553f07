#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Each fact about the code hides the correct program, and lets the bug that lacks it through.
. selftests/judge/lib.sh

for build in O0 O2; do
	observe -- "$bin/harmless-$build" flags word version stamp seats pending backlog owner carried \
		chain serial pooled hint job
	holds "$build: correct code has no finding" '.findings == [] and .target.outcome == "exited with status 0"'
	excused "$build: a change to a bit that is not tested" '^flags' 'part of the first value that changed'
	excused "$build: a lock's own word" '^word' 'a locked instruction follows'
	excused "$build: a retry" '^version' 'means a retry'
	holds "$build: a time stamp is no counter, although its values look like one" \
		'[.hidden[] | select(.variable.name == "stamp" and .case == 6)] |
		any(.evidence.undone > 1) and all(.reasons[].text | test("counter") | not)'
	excused "$build: two calls with equal stacks" '^seats' 'different passes through pass_on'
	excused "$build: a wait behind a library's wrapper" '^pending' 'waits for another'
	excused "$build: a test that the other thread cannot make untrue" '^backlog' 'part of the first value'
	excused "$build: a block that is freed and allocated again" 'block.owner' 'freed and reused'
	excused "$build: an address that is used before its lock is released" '^chain' 'part of the first value'
	excused "$build: a count that is read as a clock" '^serial' 'nothing ties'
	excused "$build: a pointer's place that is reused for something smaller" '^pooled' 'part of the first value'
	excused "$build: a hint that never changes" '^hint' 'both threads write the value'
	excused "$build: a job that is handed over" '^job' 'wakes another'
	holds "$build: a fiber that changes threads" \
		'any(.hidden[]; .variable.name == "carried" and .case == 6 and .hidden == "runtime")'

	observe -- "$bin/harmless-$build" flags_bug version_bug backlog_bug owner_bug balance_bug job_bug holders_bug \
		claimed_bug
	reported "$build: a change to the bit that is tested" flags '.case == 2'
	reported "$build: a comparison that can end the program" version 'any(.reasons[]; .text | test("can end"))'
	reported "$build: a test that the other thread makes untrue" backlog '.evidence.route.facts | any(. == "flips")'
	reported "$build: a half-done write that nobody is told of" job '.case == 5'
	reported "$build: a count that is read again after a decrement" holders '.case == 3'
	reported "$build: a flag that two threads claim" claimed '.case == 6'
	reported "$build: a block that lives on has a name and an origin" 'struct block.owner' \
		".variable.allocated == \"$(place harmless.c allocated)\""
	reported "$build: a home-made lock is held at each access, and dropped in between" \
		'struct account.balance' '[.p, .r, .i | .locks[].name] == [range(3) | "struct account.busy"] and
		.dropped_lock.guards and .dropped_lock.retaken != null'
	ktap_match "$build: the text has the values and the lock" "$err" \
		"writes 200 +add_interest .* holding struct account.busy\$"

	observe -- "$bin/containers-$build" squares squares copies tally
	holds "$build: correct C++ has no finding" '.findings == [] and .target.outcome == "exited with status 0"'
	holds "$build: a map that is checked again under the lock is on main's stack" \
		'any(.hidden[]; .hidden == "routine" and .case == 2 and .variable.storage == "stack")'
	holds "$build: a shared pointer's count is the library's business" \
		'any(.hidden[]; .hidden == "runtime" and any(.i.stack[]; .function // "" | test("_Sp_counted_base")))'
	observe -- "$bin/containers-$build" tally_bug
	reported "$build: an address that is read before the lock is taken" tally \
		".stale_use == \"$(place containers.cc late)\" and .r.function == \"grow\" and
		.r.locks[0].name == \"tally_lock\" and .p.locks == []"
done

observe -- "$bin/harmless-stripped" flags word version stamp seats pending backlog owner carried balance_bug
holds "without symbols, only the bug is found too" '[.findings[] | .case == 6 and .dropped_lock.guards] == [true]'

for library in libjemalloc.so.2 libtcmalloc_minimal.so.4; do
	observe -- env LD_PRELOAD=$library "$bin/harmless-O2" owner
	holds "$library: no finding" '.findings == [] and .target.outcome == "exited with status 0"'
	excused "$library: a freed block's history ends" 'block.owner' 'freed and reused'
done
ASAN_OPTIONS=quarantine_size_mb=0:thread_local_quarantine_size_kb=0:detect_leaks=0 \
	ktap_run avioctl run --allowance 20000 --json "$json" -- "$bin/harmless-asan" owner balance_bug
holds "AddressSanitizer: only the bug is found" '[.findings[].variable.name] == ["struct account.balance"]'
holds "AddressSanitizer: filling a new block is its own business" \
	'any(.hidden[]; .hidden == "runtime" and .r.function == "read_block")'

ktap_run avioctl run --json "$json" -- build/kernels/relookup-O2
ktap_match "a stale look-up names both calls" "$err" \
	'victim\(\) makes the first access in find_session\(\) and the second in renew_session\(\)'
ktap_match "and the lock that is dropped between them" "$err" \
	'struct bucket.lock is released at relookup.c:[0-9]+ and taken again at relookup.c:[0-9]+'
ktap_done
