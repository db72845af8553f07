#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# --trace and --scope, and what avioctl makes of a saved log.
. selftests/detect/lib.sh

log=$tmp/test.trace
essence='[.findings[], .hidden[] | select(.hidden != "runtime") |
	[.kind, .also, .case, .count, .hidden, .variable.name, (.p, .r, .i | .line, .access)]] | sort'

# alike NAME PATTERN...: they find in the log what the live run found, which is something.
alike()
{
	name=$1
	shift
	ktap_run avioctl pattern run --json "$tmp/again.json" "$@" "$log"
	jq -c "$essence" "$json" "$tmp/again.json" >"$tmp/both"
	if [ "$status" = 0 ] && [ "$(uniq "$tmp/both" | grep -c lost-update)" = 1 ] &&
		[ "$(uniq "$tmp/both" | wc -l)" = 1 ]; then
		ktap_pass "$name"
	else
		ktap_fail "$name" "$(cat "$tmp/both")" "$err"
	fi
}

cp "$kernels/bankaccount-O0" "$tmp/bank"
observe --trace "$log" -- "$tmp/bank"
victim=$(jq .findings[0].i.thread "$json")
nr_seen=$(jq .coverage.accesses "$json")

ktap_run avioctl trace --variable account.balance "$log"
ktap_eq "the log has a variable's accesses in order, with values and sites" \
	"$(echo "$out" | awk '$7 == "account.balance" { printf "%s %s %s %s; ", $4, $5, $8, $9 }')" \
	"write 8 100 setup; read 8 100 deposit; read 8 100 withdraw; write 8 70 withdraw; write 8 150 deposit; read 8 150 check; "
ktap_run avioctl trace --variable account.balance --thread "$victim" "$log"
ktap_eq "--thread narrows it" "$(echo "$out" | awk '$7 == "account.balance" { print $10 }' | xargs)" \
	"bankaccount.c:$(marked kernels/bankaccount.c P) bankaccount.c:$(marked kernels/bankaccount.c I)"
ktap_run avioctl trace --perfetto "$json" "$log"
holds "the timeline has every access, in order, and the variable's graph" "
	.traceEvents | ([.[] | select(.ph == \"i\").ts] | . == unique) and
	([.[] | select(.cat == \"read\" or .cat == \"write\")] | length >= $nr_seen) and
	[.[] | select(.ph == \"C\" and .name == \"account.balance\").args.value] == [100, 100, 100, 70, 150, 150]"
cp "$kernels/mysql-O0" "$tmp/bank"
ktap_run avioctl trace "$log"
ktap_match "a rebuilt program lends no false names" "$status $(echo "$out" | grep -c mysql.c) $err" \
	"^0 0 avioctl: .*/bank has changed"

# More events than the per-CPU buffers hold, with real contention.
observe --trace "$log" --detect lost-update,atomicity --group string,length -- sh -c \
	"$kernels/counter-nolock-O2; $kernels/stringlen-O2; $kernels/counter-twolocks-O0 --free --calls 500"
holds "an exact trace drops nothing" '.coverage.dropped == 0 and .coverage.accesses > 65536 and
	any(.findings[]; .case == 7)'
alike "the detectors find on the log what they found live" lost-update atomicity

if [ -n "$AVIO_LONG" ]; then
	ktap_run avioctl run --json "$json" --trace "$log" --detect lost-update,atomicity --source page \
		--allowance 300 -- "$kernels/counter-nolock-O2" --seconds 3
	holds "a sampled run has gaps" '.coverage.gaps > 0'
	alike "and its log gives the same findings" lost-update atomicity

	# The program stops its own observer for longer than the module waits.
	# shellcheck disable=SC2016
	observe --trace "$log" -- sh -c 'kill -STOP $PPID; "$@"; kill -CONT $PPID; sleep 1; "$1" --correct' \
		sh "$kernels/counter-mutex-O2" --free --calls 3000
	ktap_match "events that are lost are counted" "$err" "the access log lacks [0-9,]+ events"
	ktap_run avioctl pattern run --error-exitcode 66 lost-update "$log"
	ktap_eq "and invent no finding" "$status" 0
fi

observe --trace "$log" --scope globals -- sh -c "$bin/shapes-O2 heap; $bin/shapes-O2 member"
holds "--scope globals finds a global's bug, and not the heap's" \
	'[.findings[].variable.storage] == ["global"]'
avioctl trace "$log" >"$tmp/listing"
ktap_eq "and logs the program's globals, but not its heap or stacks" \
	"$(awk '$10 ~ /^shapes.c:/ { print ($7 == "-" || $7 == "(stack)" ? "other" : "global") }' \
		"$tmp/listing" | sort -u)" global

ktap_run avioctl run --trace /dev/full -- "$kernels/bankaccount-O2"
ktap_match "a full disk costs the log, not the report" "$status $(echo "$err" | xargs -d '\n')" \
	"^125 .*lost update.*cannot write /dev/full: No space"
mkdir "$tmp/empty"
avioctl run --trace "$tmp/empty/log" -- "$tmp/missing" 2>/dev/null
ktap_eq "a run that fails leaves no part of a log" "$(ls -A "$tmp/empty")" ""
ktap_done
