#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# explore and replay on every bug program and its twin. AVIO_LONG=1 takes both optimisation levels.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

levels=O2${AVIO_LONG:+ O0}

while read -r name kind _ variable _ <&3; do
	case $kind in
	none) continue ;;
	deadlock)
		condition='.failure.kind == "deadlock" and ([.failure.stuck[].object] | sort) ==
			["directories[0].lock, which thread 1 holds",
			 "directories[1].lock, which thread 2 holds", "thread 1 to exit"]'
		;;
	order) condition="$(blames "$variable") and .failure.violation == \"order\"" ;;
	*)
		condition=".failure | .preemptions == 1 and .violation == \"atomicity\" and
			([.variable, .second_variable // empty] | join(\",\") | ltrimstr(\"struct \")) ==
			\"$variable\""
		;;
	esac
	for level in $levels; do
		cmd=("$K/$name-$level" --free)
		exposes "$name-$level: explore exposes it, and blames its variable" "$condition" "${cmd[@]}"
		[[ $kind = single && -z ${AVIO_LONG:-} ]] ||
			ktap_eq "$name-$level: its schedule replays" "$(replays 1 "${cmd[@]}")" 1
		passes "$name-$level: its twin passes" "${cmd[@]}" --correct
	done
done 3< <(grep '^[a-z]' kernels/manifest)
ktap_done
