#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A service of several processes: attaching to all of them, and learning how they ended.
. selftests/ctl/lib.sh

start_service()
{
	rm -f "$tmp/pids"
	mkfifo "$tmp/pids"
	"$bin/service" >"$tmp/pids" &
	parent=$!
	{ read -r first && read -r second; } <"$tmp/pids"
}

has_finding()
{
	avioctl report --json "$json" "$1" 2>/dev/null &&
		jq -e '[.findings[] | select(.variable.name == "served")] | length > 0' "$json" >/dev/null &&
		jq -e '.coverage.processes == 2' "$json" >/dev/null
}

# watch ARGUMENTS...: attaches in the foreground, as $watcher.
watch()
{
	rm -f "$tmp/log"
	avioctl attach --exact --json "$tmp/final.json" "$@" 2>"$tmp/log" &
	watcher=$!
	ktap_wait 60 grep -qs observing "$tmp/log"
}

start_service
ktap_run avioctl attach --exact --background --follow "$parent"
ktap_match "--follow takes the children that already run" "$status $err" "^0 .*process $parent and 2 others"
ktap_check "and finds their bug" ktap_wait 60 has_finding "$parent"
ktap_check "its pids name the session" avioctl detach "$second" "$first"

avioctl attach --background "$second" 2>/dev/null
refused "a pid that another session has" "process $second: .*already attached" \
	avioctl attach --background "$first" "$second"
ktap_eq "leaves nothing of the attach behind" "$(avioctl status --json | jq -c '[.. | .pid? // empty]')" "[$second]"
avioctl attach --background "$first" 2>/dev/null
refused "pids of two sessions" "attached separately" avioctl detach "$first" "$second"
avioctl detach "$first" 2>/dev/null
avioctl detach "$second" 2>/dev/null

watch "$parent" "$first" "$second" "$first" 4194304
ktap_check "several pids are one session" ktap_wait 60 has_finding "$first"
kill -ABRT "$first"
kill -TERM "$second"
wait "$watcher" "$parent"
err=$(<"$tmp/log")
ktap_match "the report says by which signal a process ended, and when" "$err" \
	"note: process $first was ended by signal 6 \(Aborted\), [0-9.]+ m?s after the attach"
ktap_match "for each" "$err" "note: process $second was ended by signal 15"
ktap_match "or with which status" "$err" "note: process $parent exited with status 3"
ktap_match "a pid that had gone is a note" "$err" "note: there is no process 4194304"
ktap_eq "the JSON has the first one's end" "$(jq -r .target.ending "$tmp/final.json")" "exited with status 3"
ktap_done
