#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# provoke, explore and replay on the bug programs, with no delay in their windows. AVIO_LONG=1 takes
# every program at both optimisation levels, and 100 plain runs of each.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

single="mysql-O0 lazyinit-O2 highwater-O2 singleton-O2"
others="transfer-O2 order-O2 deadlock-O2" repeats=2
if [ -n "${AVIO_LONG:-}" ]; then
	single=$(bugs classic single counter | sed 's/.*/&-O0 &-O2/')
	others=$(bugs group order deadlock | sed 's/.*/&-O0 &-O2/')
	repeats=100
fi

plain_runs()
{
	local count=0
	for ((i = 0; i < repeats; i++)); do
		"$@" >/dev/null 2>&1 && count=$((count + 1))
	done
	echo "$count"
}

for program in $single; do
	cmd=("$K/$program" --free)
	ktap_eq "$program: $repeats plain runs pass" "$(plain_runs "${cmd[@]}")" "$repeats"
	sched provoke --max-runs 20 -- "${cmd[@]}"
	expect "$program: provoke confirms it within 20 runs" 1 \
		'any(.triples[]; .verdict == "confirmed") and .failure.violation == "atomicity"
		 and .failure.preemptions == 1 and .failure.reproduced'
	sched provoke -- "${cmd[@]}" --correct
	expect "$program: provoke confirms nothing in its twin" 0 \
		'.failure == null and all(.triples[]; .verdict != "confirmed" and .verdict != "untried")'
done

for program in $others ${AVIO_LONG:+$single}; do
	cmd=("$K/$program" --free)
	case $program in
	deadlock*)
		condition='.failure.kind == "deadlock" and ([.failure.stuck[].object] | sort) ==
			["directories[0].lock, which thread 1 holds",
			 "directories[1].lock, which thread 2 holds", "thread 1 to exit"]'
		;;
	order*) condition='.failure.violation == "order" and .failure.preemptions == 0' ;;
	transfer*) condition='.failure.variable == "checking" and .failure.preemptions == 1' ;;
	*) condition='.failure.preemptions == 1' ;;
	esac
	sched explore -- "${cmd[@]}"
	expect "$program: explore finds it" 1 "$condition"
	ktap_eq "$program: its schedule replays" "$(replays 2 "${cmd[@]}")" 2
	[ "$program" = deadlock-O2 ] || [ -n "${AVIO_LONG:-}" ] || continue
	sched explore -- "${cmd[@]}" --correct
	expect "$program: explore passes its twin exhaustively" 0 '.exhaustive and .schedules > 1'
done
ktap_done
