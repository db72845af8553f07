#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What replay prints and refuses, and its stop for a debugger.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

crash=("$S/blocking" crash)

sched provoke --no-minimise -- "${crash[@]}"
expect "provoke confirms a crash" 1 '.failure.kind == "signal" and .failure.code == 11'
sched replay -- "${crash[@]}"
expect "replay cuts the schedule down, and exits as the program did" 139 \
	'.failure.minimal and .failure.preemptions == 1 and .failure.case == 2 and
	 [.failure.history[] | select(.mark) | [.mark, .action, .object, .function]] ==
	 [["P", "reads", "pointer", "use_pointer"], ["R", "writes", "pointer", "clear_pointer"],
	  ["I", "reads", "pointer", "use_pointer"]]'
ktap_match "the history has thread, value, line and instruction" "$err" \
	'^  I +thread 1 +reads pointer = 0 +use_pointer blocking.c:[0-9]+ +mov r.., '

sched replay -- $S/blocking statistics
ktap_match "other arguments diverge" "$status $err" '^125 .*diverged from the schedule in turn'
sched replay -- $S/structures plain-counter
ktap_match "another build is refused" "$status $err" '^125 .*structures is not the build that'

avioctl replay --no-minimise --stop --timeout 100 --schedule "$tmp/schedule" -- "${crash[@]}" \
	2>"$tmp/stop" &
replay=$!
ktap_wait 100 grep -q 'gdb -q' "$tmp/stop"
read -r pid tid < <(sed -n 's/.*stopped process \([0-9]*\).*LWP \([0-9]*\).*/\1 \2/p' "$tmp/stop")
ktap_check "--stop leaves the failing thread stopped" \
	ktap_wait 100 grep -q '^State:.T' "/proc/$pid/task/$tid/status"
if [ -n "${AVIO_LONG:-}" ]; then
	ktap_run sh -c "$(grep 'gdb -q' "$tmp/stop") -batch -ex 'print pointer' -ex 'bt 1' -ex kill"
	ktap_match "gdb finds it in its window" "$out" '^#0 .*use_pointer'
	ktap_match "after the remote write" "$out" '= \(int \* volatile\) 0x0'
else
	kill -CONT "$pid"
	wait "$replay"
	ktap_eq "from there it runs into the failure" $? 139
fi
wait
ktap_done
