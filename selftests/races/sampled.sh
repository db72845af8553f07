#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Races in a running service, where most accesses and most locks go unseen.
. selftests/detect/lib.sh

service=$PWD/build/selftests/races/service
racy=$(marked selftests/races/service.c racy)

# has FILTER: of a report of the service so far.
has()
{
	avioctl report --json "$json" "$target" 2>"$tmp/report" && jq -e "$1" "$json" >/dev/null
}

# until_it_has MODE FILTER OPTION...: attaches to a new service until then.
until_it_has()
{
	"$service" "$1" 3 &
	target=$!
	filter=$2
	shift 2
	ktap_wait 30 grep -q "^Threads:.4" "/proc/$target/status"
	avioctl attach --background --allowance 0 --budget 50 --detect race "$@" "$target"
	ktap_wait 120 has "$filter"
	ktap_run avioctl detach --json "$json" "$target"
	kill "$target"
	wait "$target" 2>/dev/null
}

caught="[.findings[] | [.kind, .variable.name, .r.line, .i.line, (.evidence.flags | index(\"caught\") != null)]] ==
	[[\"race\", \"nr_served\", $racy, $racy, true]]"

until_it_has racy '.findings != []'
holds "a hold catches the race, and nothing else" "$caught"
ktap_match "the report says that races had to be caught" "$err" "a race shows only if it is caught"

until_it_has racy '.findings != []' --source watch --watch nr_served
holds "so does a hold after a watchpoint's hit" "$caught and .coverage.emulated == 0"

# All of the globals are traced, so suspects are judged although no hunt has started.
until_it_has racy '.coverage.windows > 0 and .findings != []' --scope globals --allowance 100000
holds "so does a hold while the allowance lasts" "$caught and .coverage.windows > 0"

until_it_has correct '.coverage.holds > 5'
holds "the twin's locks and atomics make no race" '.findings == [] and .coverage.holds > 5'

tried='.coverage.holds > 50 and any(.hidden[]; .hidden == "atomic")'
until_it_has correct "$tried" --source watch --watch nr_served --watch latest
holds "nor do they when no lock is seen at all, and an atomic is caught" ".findings == [] and $tried"

refused "lockset and lock-order refuse to see only a part" "must see every access" \
	avioctl run --detect lock-order --scope globals -- true
ktap_done
