#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Small programs, each of a kind that a search is apt to miss, to misreport or to take long over.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

# provokes NAME CONDITION CMD...
provokes()
{
	sched provoke --max-runs 12 -- "${@:3}"
	expect "$1" 1 ".runs == .failing_run and ($2)"
}

confirmed='[(.triples + .pairs)[] | select(.verdict == "confirmed").variable]'

provokes "provoke blames the count that a reader waits on, not the bookkeeping beside it" \
	"$(blames writers_waiting) and $confirmed == [\"writers_waiting\"]" $P/blame_deadlock
exposes "so does explore" "$(blames writers_waiting read_lock writer read_lock)" $P/blame_deadlock
exposes "a wrapper's marks go to its callers, and heap data has its name" \
	"$(blames Gate.users enter enter enter) and .failure.second_variable == \"Gate.ready\" and
	 any(.failure.history[]; .via == \"bump\")" $P/blame_wrapper

exposes "a detach is no join" "$(blames result main worker)" $P/detach_is_no_join
sched explore --no-preload -- $P/detach_is_no_join
expect "nor is it without the shim" 1 "$(blames result main worker)"

sched explore --max-runs 6 -- $P/harmless_tail
expect "a harmless tail does not hold the search up" 1 "$(blames seats book book book)"
provokes "a reused block is not shared" '[.triples[].variable] == ["tickets"]' $P/heap_reuse

for n in 8 100; do
	exposes "$n alike writers are as two" \
		"$(blames width) and .failure.second_variable == \"height\"" $P/many_writers $n
	exposes "and $n alike lockers" "$(blames announced join_cluster route join_cluster) and
		.failure.history[-1].object == \"entries\"" $P/many_lockers $n
done
sched explore --max-runs 30 --no-minimise -- $S/blocking many broken
expect "one unlocked thread among 100 is found" 1 "$(blames data)"
provokes "provoke covers two variables" \
	"$(blames width) and $confirmed == [\"width\"]" $P/many_writers 8
provokes "and order violations" "$(blames config shut_down use) and .failure.code == 11 and
	[.pairs[].verdict] == [\"confirmed\"]" $P/order
exposes "as explore does" "$(blames config shut_down use)" $P/order

provokes "provoke learns from a second good run" "$(blames "done") and .failure.case == 6" \
	$P/one_worker_took_all
exposes "and so does explore" "$(blames "done")" $P/one_worker_took_all
provokes "a triple under a mutex that inherits priorities is confirmed" \
	"$confirmed == [\"record.processed\"]" $P/pi_mutex
provokes "a variable is not named from a plugin that has gone" \
	"$(blames messages) and $confirmed == [\"messages\"]" $P/plugins

exposes "the C library's static result is the program's data" \
	'[.failure.history[] | select(.mark).function] | unique == ["stamp"]' $P/static_result
ktap_run avioctl run --json "$tmp/report" -- $P/cases static-result
ktap_check "to run as well, on a forced schedule" jq -e 'any(.findings[]; .hidden == null and .p.function == "stamp" and .i.function == "stamp")' \
	"$tmp/report"
exposes "a store that a signal puts off is told once" \
	'[.failure.history[] | select(.action == "writes" and .object == "value").value] == ["7"]' \
	$P/write_that_never_ran

sched explore -- $P/rwlock
expect "a read-write lock is one step" 0 '.exhaustive and .runs <= 20'
for program in blame_deadlock blame_wrapper detach_is_no_join heap_reuse one_worker_took_all order \
	pi_mutex static_result write_that_never_ran "many_writers 2" "many_lockers 2"; do
	# shellcheck disable=SC2086
	passes "$program: its twin passes" $P/$program --correct
done
passes "plugins: its twin passes" $P/plugins-fixed
survives "harmless_tail: its twin survives" 60 $P/harmless_tail --correct
survives "many_lockers 100: its twin survives" 12 $P/many_lockers 100 --correct

# Were each access to trap, this one would outlast its steps and time, and be let go.
sched explore --timeout 60 -- $P/busy_private 20000000
expect "private memory does not trap" 0 '.exhaustive and .points == 0'
sched explore -- $P/idle_threads 100
expect "idle threads have one schedule" 0 '.exhaustive and .runs <= 2'

sched explore --max-time 0.5 -- $P/interrupted
expect "--max-time cuts a run short, which is no failure" 0 '.limits == ["unfinished"]'
rm -f "$tmp/schedule"
for command in provoke explore; do
	avioctl $command --schedule "$tmp/schedule" -- sh -c ": >$tmp/$command; exec $P/interrupted" \
		2>"$tmp/err" &
	ktap_wait 100 test -e "$tmp/$command"
	kill -TERM $!
	wait $!
	ktap_match "an interrupted $command says so" "$? $(tr '\n' ' ' <"$tmp/err")" '^143 .*avio: interrupted'
	ktap_check "and saves no schedule" test ! -e "$tmp/schedule"
done

sched provoke --keep-going -- $P/blame_deadlock
expect "--keep-going gives every triple a verdict" 1 \
	'.runs > .failing_run and ([.triples[] | select(.verdict == "untried")] | length) <= 1'
ktap_eq "and saves a schedule that replays" "$(replays 1 $P/blame_deadlock)" 1
ktap_done
