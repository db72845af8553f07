#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The scheduler with threads that block, spin, sleep or crash, and with an avioctl that dies.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

long=${AVIO_LONG:-}

for way in cond spin pipe ${long:+semaphore barrier counting polling spinlock}; do
	case $way in
	pipe) limits='["io"]' ;;
	counting) limits='["spin"]' ;;
	*) limits='[]' ;;
	esac
	sched explore -- $S/blocking "$way"
	expect "$way: a correct hand-over passes" 0 ".limits == $limits"
	[ "$way" = spin ] && [ -z "$long" ] && continue
	sched explore -- $S/blocking "$way" broken
	expect "$way: a broken one fails" 1 '.failure.kind == "assertion" and .failure.reproduced'
	[ "$way" != cond ] || expect "every lock has its line, also the one that binds the symbol" 1 \
		'[.failure.history[] | select(.action == "locks") | .line > 0] | unique == [true]'
done

# On one CPU and without preemption at a wake-up, the writer comes to its next access first.
sched explore --strategy dpor -- taskset 1 chrt --batch 0 $S/blocking pipe broken
expect "a thread that wakes another keeps its turn, whichever is quicker" 1 \
	'.schedules > 1 and .failure.reproduced'

for case in sleep ${long:+timeout unjoined}; do
	sched explore -- $S/blocking "$case"
	expect "$case: the unlikely order is found" 1 '.failure.kind == "assertion"'
done
sched provoke -- $S/blocking late
expect "provoke waits for a remote thread that comes late" 1 '.failure.case == 6'

if [ -n "$long" ]; then
	sched explore -- $S/blocking lost-wakeup
	expect "a lost wake-up is a deadlock" 1 'any(.failure.stuck[]; .object == "cond")'
	sched explore --timeout 3 -- $S/blocking spin-for-ever
	expect "an endless spin is a time-out" 1 '.failure.kind == "timeout"'
	sched explore -- $S/blocking watchdog
	expect "a watchdog's long sleep is not waited for" 0 '.limits == ["timeout"]'
	sched provoke -- $S/blocking many broken
	expect "provoke finds the one unlocked thread in 100" 1 '.failure.variable == "data"'
	sched provoke -- $S/blocking statistics
	expect "an unchecked lost update is harmless" 0 '[.triples[].verdict] == ["harmless"]'
	sched provoke -- $S/blocking ordered
	expect "one behind a semaphore is not reachable" 0 'all(.triples[]; .verdict == "unreachable")'
	sched provoke -- sh -c "$S/blocking statistics && $S/blocking late"
	expect "provoke goes through the programs of a script" 1 '.failure.case == 6'
fi

export READY_FILE=$tmp/ready GO_FILE=$tmp/go
gone()
{
	[ ! -e "$1" ]
}

# Leaves $avioctl and $pid, with one thread of that process held.
hold()
{
	rm -f "$READY_FILE"
	avioctl explore --timeout 100 --no-minimise --no-preload --max-runs 1 \
		--schedule "$tmp/schedule" -- $S/blocking held >/dev/null 2>&1 &
	avioctl=$!
	ktap_wait 100 test -s "$READY_FILE"
	pid=$(<"$READY_FILE")
}

hold
ktap_check "a thread is held" grep -q '^State:.I' /proc/"$pid"/task/*/status
kill -KILL "$avioctl"
wait "$avioctl" 2>/dev/null
ktap_check "it goes on when avioctl dies" ktap_wait 100 gone "$READY_FILE"
kill -KILL "$pid"

# The run, the loaded process and its next copy.
copies()
{
	[ "$(pgrep -cx interrupted)" = "$1" ]
}
avioctl explore -- $P/interrupted 2>/dev/null &
ktap_check "a run is a copy of a loaded process" ktap_wait 100 copies 3
kill -KILL $!
wait $! 2>/dev/null
ktap_check "and nothing is left of them when avioctl dies" ktap_wait 100 copies 0

hold
kill -STOP "$avioctl"
kill -KILL "$pid"
one_task()
{
	set -- /proc/"$pid"/task/*
	[ $# = 1 ]
}
ktap_check "a held thread can be killed while avioctl does nothing" ktap_wait 100 one_task
kill -KILL "$avioctl"
wait "$avioctl" 2>/dev/null

# On one CPU, and ahead of the kernel's workers, avioctl hears of an exit before the module does.
workers=/sys/devices/virtual/workqueue/cpumask
usual=$(<$workers) found=0
echo 1 >$workers
for _ in {1..10}; do
	taskset 1 chrt --fifo 1 avioctl explore --max-runs 2 --json "$tmp/json" -- \
		$P/generated 11 "$tmp/outcomes" 2>/dev/null
	found=$((found + $(jq '.runs == 2 and .points > 0 | if . then 1 else 0 end' "$tmp/json")))
done
echo "$usual" >$workers
ktap_eq "a thread that has not run when its process exits gets its turn" $found 10
ktap_done
