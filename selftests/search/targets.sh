#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# provoke --targets forces a report's races and cycles of locks, and cannot in their correct twins.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

# frame SOURCE NAME: the members of a frame, for the line that has that name in a comment.
frame()
{
	local number=0 line

	while read -r line && ((++number)) && [[ $line != *"/* $2 */" ]]; do :; done <<<"$text"
	printf '"file": "%s", "path": "%s", "line": %d' "$1" "$1" "$number"
}

# report SOURCE FINDING...: writes $tmp/report. A finding is its kind and then its places, each as
# ACCESS:NAME or ACCESS:NAME:CALLER. Its id is its number.
report()
{
	local source=$1 text id=0 finding kind word access name caller places findings=()

	text=$(<"selftests/search/programs/$source")
	for finding in "${@:2}"; do
		kind=${finding%% *} places=()
		for word in ${finding#* }; do
			IFS=: read -r access name caller <<<"$word"
			name=$(frame "$source" "$name")
			places+=("{ \"access\": \"$access\", \"thread\": 1, $name,
				\"stack\": [{ $name }${caller:+, { $(frame "$source" "$caller") \}}] }")
		done
		findings+=("{ \"id\": \"$((id++))\", \"kind\": \"$kind\", \"count\": 1, \"variable\": { \"name\": \"it\" },
			\"r\": ${places[0]}, \"i\": ${places[-1]}, \"edges\": [$(IFS=, && echo "${places[*]}")] }")
	done
	echo "{ \"format\": 1, \"type\": \"report\", \"coverage\": {},
		\"findings\": [$(IFS=, && echo "${findings[*]}")] }" >"$tmp/report"
}

# force [OPTION...] -- CMD...
force()
{
	sched provoke --targets "$tmp/report" "$@"
}

# later NAME STATUS CONDITION: as expect, but judged by settle, as jq takes longer to start than
# most of these take to run.
names=() errors=() conditions=() results=
later()
{
	names+=("$1")
	errors+=("status $status; wanted $2 and $3"$'\n'"$err")
	conditions+=("(try (.[${#conditions[@]}] | $status == $2 and ($3)) catch false)")
	if [ -s "$tmp/json" ]; then results+=$(<"$tmp/json"); else results+=' null '; fi
}

settle()
{
	local i answers

	mapfile -t answers < <(IFS=, && jq -s "${conditions[*]}" <<<"$results")
	for i in "${!names[@]}"; do
		if [ "${answers[i]-}" = true ]; then
			ktap_pass "${names[i]}"
		else
			ktap_fail "${names[i]}" "${errors[i]}"
		fi
	done
}

# only ARRAY VERDICT: a jq condition.
only()
{
	echo "[.$1[] | [.id, .verdict, .met]] == [[\"0\", \"$2\", \"$2\" == \"confirmed\"]]"
}

deadlocks="$(only cycles confirmed) and .failure.kind == \"deadlock\" and .failure.reproduced"

report targets.c 'race write:count write:count'
force -- $P/targets counting
later "a race that loses an update fails the program" 1 \
	"$(only races confirmed) and .races[0].failed and .failure.reproduced and .triples == [] and .cycles == []"
sched replay -- $P/targets counting
later "and its schedule replays" 134 '.failure.kind == "assertion"'
force -- $P/targets counting --correct
later "under a lock, it is not reachable" 0 "$(only races unreachable)"
force --max-runs 1 -- $P/targets counting
later "without the runs for it, it has no verdict" 0 "$(only races untried)"

report targets.c 'lockset write:produce read:consume' 'race write:count read:consume'
force -- $P/targets luck
later "accesses that a lock ordered by luck meet in both orders" 0 \
	'.races[0] | .verdict == "confirmed" and .met and (.failed | not) and .both_orders and .variable == "data"'
ktap_match "which is told as a real race" "$err" \
	'confirmed: race on data: targets.c:[0-9]* and targets.c:[0-9]* ran back to back, in both orders; the program passed'
later "a line that never ran is named" 0 '.races[1] | .verdict == "unseen" and (.r.seen | not) and .i.seen'
ktap_match "and the summary counts both" "${err//$'\n'/ }" '1 confirmed.*1 of 2 races; 1 not seen'
force -- $P/targets luck --correct
later "what a semaphore hands over is not reachable" 0 '.races[0] | .verdict == "unreachable" and (.met | not)'

report targets.c 'race read:receive write:transmit'
force -- $P/targets piped
later "the accesses of a race may come in either order" 0 "$(only races confirmed)"
force -- $P/targets piped --correct
later "steps in a row have not met if a pipe orders them" 0 "$(only races unreachable)"

report targets.c 'race write:create write:create'
force -- $P/targets lazy
later "a write that the good run lacks is found" 1 "$(only races confirmed)"
force -- $P/targets lazy --correct
later "but not in the twin" 0 '.races[0].met == false'

report targets.c 'race write:use write:release'
force -- $P/targets freed
later "a race with free() ends in a use of freed memory" 1 \
	"$(only races confirmed) and .failure.kind == \"use-after-free\""
force -- $P/targets freed --correct
later "unless the free waits for the use" 0 "$(only races unreachable)"

report targets.c 'race write:announce read:await'
force -- $P/targets impatient
later "a thread stays held until the other's poll gives up" 0 "$(only races confirmed)"
force -- $P/targets impatient --correct
later "and is let go if that never does" 0 "$(only races unreachable)"

report targets.c 'lock-order write:forwards write:forwards'
force -- $P/targets ordered
later "threads that take two mutexes in one order have no cycle" 0 "$(only cycles unreachable)"

report targets.c 'lock-order write:forwards write:backwards'
force -- $P/targets two
later "a cycle of two mutexes deadlocks" 1 "$deadlocks"
sched replay -- $P/targets two
later "and its schedule replays" 124 '.failure.kind == "deadlock"'
force -- $P/targets two --correct
later "inside one outer lock, it is not reachable" 0 "$(only cycles unreachable)"

report targets.c 'lock-order write:dine write:dine write:dine'
force -- $P/targets three
later "a cycle of three deadlocks" 1 "$deadlocks and ([.cycles[0].edges[].lock] | unique | length == 3)"
force -- $P/targets three --correct
later "with two of its threads ordered by a join, it is not reachable" 0 "$(only cycles unreachable)"

report targets.c 'lock-order write:look_up write:update'
force -- $P/targets readers
later "a cycle through a reader and a writer deadlocks" 1 "$deadlocks"
force -- $P/targets readers --correct
later "one through two readers is not reachable" 0 "$(only cycles unreachable)"

report targets_guards.cc 'lock-order write:transfer:save write:transfer:open_accounts' \
	'lock-order write:transfer:save write:transfer:spend'
force -- $P/targets_guards
later "of two cycles of std::mutex at one line, the callers tell which deadlocks" 1 \
	'[.cycles[].verdict] == ["unreachable", "confirmed"] and .failure.kind == "deadlock"'
force -- $P/targets_guards --correct
later "and in the twin neither does" 0 '[.cycles[].verdict] == ["unreachable", "unreachable"]'

sched provoke --detect race -- $P/targets counting
later "--detect race finds a race, and forces it" 1 'any(.races[]; .verdict == "confirmed" and .failed)'
sched provoke --detect lock-order -- $P/targets two
later "--detect lock-order finds a cycle, and forces the deadlock" 1 \
	'[.cycles[].verdict] == ["confirmed"] and .failure.kind == "deadlock"'
sched provoke --detect lost-update -- $P/targets overwritten
later "--detect forces what its own first run finds, and nothing else" 0 \
	'[.triples[] | [.variable, .verdict]] == [["counter", "harmless"]] and .pairs == []'
sched provoke --detect lost-update -- $P/targets counting --correct
later "which may be nothing" 0 '.triples == [] and .races == []'
sched provoke --detect lost-update --max-time 0.4 -- sleep 100
ktap_match "a first run that does not end is ended" "$status ${err//$'\n'/ }" '^0 .*ended after 200.0 ms; raise --max-time'
settle
ktap_done
