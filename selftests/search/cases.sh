#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Freed memory, the end of a hang, signals, timers, cancellation, fibers and the terminal.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

life='[.failure.history[] | select(.action | test("allocates|frees")) | [.action, .function]]'

for program in silent_use_after_free{,-asan}; do
	exposes "$program: a write to freed memory fails, with the block's life" \
		"$(blames "struct job.priority" cancel submit) and .failure.kind == \"use-after-free\" and
		 $life == [[\"allocates\", \"submit\"], [\"frees\", \"cancel\"]]" "$P/$program"
	sched replay -- "$P/$program"
	expect "$program: so does its replay" 1 "$life | length == 2"
	passes "$program: its twin passes" "$P/$program" --correct
done
sched explore --allow-use-after-free -- $P/silent_use_after_free
expect "--allow-use-after-free lets it pass" 0 '.failure == null'
exposes "a second free fails" '.failure.kind == "double-free" and .failure.variable == "buffer"' \
	$P/cases double-free
exposes "so does a lock in a freed block" '.failure.kind == "use-after-free"' $P/cases freed-lock
passes "string functions may read past a live block" $P/cases strlen-neighbour

# ends CASE LINES...: how the threads but the first are stuck.
ends()
{
	ktap_eq "$1: each thread's line, and what it waits for" \
		"$(jq -r '.failure.stuck[1:][] | "\(.function) \(.action) \(.object)"' "$tmp/json")" \
		"$(printf '%s\n' "${@:2}")"
}

exposes "a cycle through a read-write lock deadlocks" '.failure.kind == "deadlock"' \
	$P/cases rwlock-deadlock
ends rwlock-deadlock "log_table waits for journal, which thread 2 holds" \
	"replay_journal waits for table, which thread 1 holds for reading"
sched explore -- $P/cases self-deadlock
ends self-deadlock "flush_and_append waits for journal, which thread 1 holds"
sched explore -- $P/cases held-by-main
ends held-by-main "append waits for journal, which thread 0 holds"
sched explore --timeout 2 -- $P/cases read-forever
ends read-forever "await_reply is blocked in read()"

exposes "a signal between two writes is found" '.failure.kind == "assertion"' $P/cases handler
sched explore -- $P/cases handler --correct
expect "a search with signals is not called exhaustive" 0 '.limits == ["io"]'
survives "a wait for a POSIX timer is no deadlock" 5 $P/cases posix-timer
survives "waiting threads can be cancelled" 20 $P/cases cancel
survives "recursive, timed and C11 locks behave as they should" 60 $P/cases recursive

sched explore --max-runs 100 -- $P/cases if-wait
expect "a wait under if is blamed on the waiter" 1 "$(blames nr_items consume consume consume)"
exposes "a bug in a fiber is exposed" "$(blames balance)" $P/cases fibers
exposes "and one on a thread's stack" '.failure.case == 6' $P/cases shared-stack
ktap_eq "whose schedule does not depend on where that stack lies" \
	"$(FILLER=$(printf %03000d 0) replays 1 $P/cases shared-stack)" 1
for case in double-free freed-lock rwlock-deadlock if-wait fibers shared-stack; do
	passes "$case: its twin passes" $P/cases $case --correct
done

estimate='avio: [0-9]+ runs, [0-9]+ a second, [0-9]+ points; about [0-9,]+ runs and [0-9,]+ s left'
{
	ktap_wait 60 grep -qsE "$estimate" "$tmp/screen"
	printf '\003'
	ktap_wait 20 grep -qs "avio: interrupted" "$tmp/screen"
} | TERM=xterm script -qefc "exec env --default-signal avioctl explore -- $K/deep/snapshot --correct" \
	"$tmp/screen" >/dev/null
ktap_eq "Ctrl-C on a terminal ends a search" $? 130
ktap_match "which had said what was left" "$(<"$tmp/screen")" "$estimate"
ktap_match "and has no failure" "$(<"$tmp/screen")" 'avio: no failure in'
ktap_done
