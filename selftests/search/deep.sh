#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The bugs that need two to five preemptions. AVIO_LONG=1 searches their twins to the end.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

while read -r name _ preemptions failure variables <&3; do
	blamed="(.variable | test(\"${variables//,/|}\"))"
	[ "$variables" != - ] || blamed='([.stuck[].object | select(test("holds"))] | length) == 3'
	sched explore --max-runs 1000 -- "$K/deep/$name"
	expect "$name: exposed within 1,000 runs, and blamed" 1 \
		".failure | .kind == \"$failure\" and .preemptions >= $preemptions and .reproduced and $blamed"
	ktap_eq "$name: its schedule replays" "$(replays 1 "$K/deep/$name")" 1
	if [ -n "${AVIO_LONG:-}" ]; then
		passes "$name: its twin passes" "$K/deep/$name" --correct
	else
		survives "$name: its twin survives" 45 "$K/deep/$name" --correct
	fi
done 3< <(grep '^[a-z]' kernels/deep/manifest)
ktap_done
