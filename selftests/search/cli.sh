#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Without the module: tests that use avio_test.h are ordinary programs, and bad requests are refused.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

for program in lib_ck lib_boost; do
	for case in $("$S/$program" | grep -v misused); do
		ktap_check "$program $case runs without avio" "$S/$program" "$case"
	done
done
ktap_check "AVIO_SOMETIMES does nothing without avio" $S/structures never

refused()
{
	local pattern=$1
	shift
	ktap_run build/bin/avioctl "$@" -- true
	ktap_match "refused: $*" "$status $err" "^125 .*$pattern"
}

echo precious >"$tmp/notes"
refused 'give I/N' explore --shard 5/4
refused 'give I/N' explore --shard 3
refused 'give dpor, pct or enumerate' explore --strategy dfs
refused 'need --strategy pct' explore --seed 1
refused 'does not apply' explore --strategy pct --preemptions 2
refused 'do not apply to --strategy guided' explore --strategy guided --shard 1/2
refused 'give a number from 0.001' explore --max-time 0
refused 'needs --schedule FILE' replay
(cd "$tmp" && ln -s "$OLDPWD/build" .)
cd "$tmp" || exit
refused 'No such file' replay --schedule missing
refused 'not JSON' replay --schedule notes
refused 'leave out --detect' provoke --targets notes --detect race
edge='{ "access": "write", "thread": 1 }'
for finding in 'lock-order:must have 2 to 6 edges' 'race:must have the accesses r and i'; do
	echo "{ \"format\": 1, \"type\": \"report\", \"coverage\": {}, \"findings\": [{ \"count\": 1,
		\"kind\": \"${finding%:*}\", \"variable\": {}, \"i\": $edge, \"edges\": [$edge] }] }" >"${finding%:*}"
	refused "${finding#*:}" provoke --targets "${finding%:*}"
done
refused 'left as it is' explore --schedule notes
refused 'left as it is' provoke --json notes
ktap_done
