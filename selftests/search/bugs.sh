#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# provoke on the bug programs, with no delay in their windows. AVIO_LONG=1 takes
# every program at both optimisation levels, and 100 plain runs of each.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

single="mysql-O0 lazyinit-O2 highwater-O2 singleton-O2" repeats=2
if [ -n "${AVIO_LONG:-}" ]; then
	single=$(bugs classic single counter | sed 's/.*/&-O0 &-O2/')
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

ktap_done
