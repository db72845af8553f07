#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Races and cycles are findings like any other.
. selftests/lib/aslr.sh
. selftests/detect/lib.sh

races=$kernels/races
shown='[.findings[] | [.kind, .id]] | sort'

# both OPTION...: a race and a cycle, in one report.
both()
{
	# shellcheck disable=SC2016
	ktap_run avioctl run --allowance 100000 --json "$json" "$@" -- \
		sh -c '"$1"; "$2"' sh "$races/twolocks-O2" "$races/order-cycle-O2"
}

# again OPTION...: the first report, judged anew.
again()
{
	ktap_run avioctl report --json "$json" "$@" "$tmp/first.json"
}

both
holds "the default looks for neither" '.coverage.ordered == 0 and all(.findings[]; .kind == "atomicity")'

# The kernel log takes ten findings in 5 s, and earlier tests may have used those up.
sleep 6
both --detect race,lockset,lock-order --trace "$tmp/log"
cp "$json" "$tmp/first.json"
first=$(jq -c "$shown" "$json")
holds "the race has both stacks, its variable and the locks held, and stands for the lockset" \
	'any(.findings[]; .kind == "race" and .also == ["lockset"] and .p == null and
	(.variable.name | test("balance")) and all(.r, .i; .stack != [] and (.locks | length) == 1) and
	.r.locks[0].name != .i.locks[0].name)'
holds "each edge of the cycle has its stack, and takes what the next one holds" \
	'any(.findings[]; .kind == "lock-order" and all(.edges[]; any(.stack[]; .function == "dine")) and
	[.edges[].lock] == [.edges[1, 2, 0].locks[0].name])'
ktap_match "the text names the cycle" "$err" 'lock-order cycle: (forks\[.\] -> ){3}forks'
ktap_match "so does the kernel log" "$(dmesg)" "order-cycle-O2.*cycle in the order of locks"

again --format sarif --output "$tmp/sarif"
ktap_eq "SARIF has a flow and a stack for each thread" \
	"$(jq -c '[.runs[0].results[] | [.ruleId, (.codeFlows[0].threadFlows, .stacks | length)]] | sort' "$tmp/sarif")" \
	'[["lock-order",3,3],["race",2,2]]'
again --format html --output "$tmp/page"
ktap_match "the page has the last edge" "$(cat "$tmp/page")" '<b>3 takes forks'

echo 'race:*' >"$tmp/rules"
again --suppressions "$tmp/rules"
holds "race: hides the race, and leaves the cycle" '[.findings[].kind] == ["lock-order"]'
echo 'deadlock:dine' >"$tmp/rules"
again --suppressions "$tmp/rules"
holds "deadlock: hides the cycle, and leaves the race" '[.findings[].kind] == ["race"]'

ktap_run avioctl pattern run --json "$json" race lockset lock-order "$tmp/log"
ktap_eq "the saved log gives the same findings" "$(jq -c "$shown" "$json")" "$first"
ktap_run avioctl trace "$tmp/log"
ktap_match "and lists what orders threads" "$out" "order: thread [0-9]+ can be joined"
observe --trace "$tmp/plain" --scope globals -- "$races/counter-O2"
refused "a log without order says so" "make it again with --detect all" \
	avioctl pattern run race "$tmp/plain"

both --detect race,lock-order --baseline "$tmp/first.json"
holds "a baseline knows both in another run" \
	'.findings == [] and [.hidden[] | select(.hidden == "baseline") | .kind] == ["race", "lock-order"]'

ktap_run avioctl train --runs 2 --detect race --profile "$tmp/profile" -- "$races/twolocks-O2"
both --detect race,lock-order --profile "$tmp/profile"
holds "training takes the race for intended" \
	'[.findings[].kind] == ["lock-order"] and any(.hidden[]; .kind == "race" and .hidden == "intended")'

observe --detect all -- "$kernels/counter-nolock-O0"
# The harness orders the accesses, so they are no race.
holds "unguarded accesses and an atomicity violation on the same lines are one finding" \
	'(.findings | length) == 1 and
	([(.findings + .hidden)[] | select(.hidden == null or .hidden == "folded") | .kind] | unique) == ["atomicity", "lockset"]'

observe --detect atomicity,race -- build/selftests/races/lost
holds "so are a lost update and its races" \
	'(.findings | length) == 1 and
	([(.findings + .hidden)[] | select(.hidden == null or .hidden == "folded") | .kind] | unique) == ["atomicity", "race"]'
observe --detect all -- build/selftests/races/lost locked
holds "its twin has neither" '.findings == [] and .coverage.ordered > 0'

# stops DETECTOR PROGRAM MOMENT
stops()
{
	: >"$tmp/err"
	avioctl run --allowance 100000 --stop --detect "$1" -- "$races/$2" >/dev/null 2>"$tmp/err" &
	ktap_wait 120 grep -q '^  gdb ' "$tmp/err"
	ktap_match "--stop stops at a finding of $1" "$(cat "$tmp/err")" "is stopped, with thread [0-9]+ $3"
	kill -TERM $!
	wait $!
}

stops race join-O2 "about to (read|write) at join.c"
stops lock-order order-inverted-O2 "taking a lock at order-inverted.c"
ktap_done
