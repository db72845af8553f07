#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Files that the first release wrote, or read, still open whole and have their effect.
. selftests/lib/aslr.sh
. selftests/ctl/lib.sh

old=$PWD/selftests/released/1
home=/tmp/avio-released
bank=$home/bank
lost='(.case == 6 and .variable.name == "balance" and [.p.line, .r.line, .i.line] == [84, 96, 88])'

# The files name the program and its source by this path.
mkdir -p $home
cp build/selftests/released/bank selftests/released/bank.S $home
trap 'rm -rf "$tmp" $home' EXIT

# keeps FILE: each value in the old FILE has the same place and value in $json, except for what is
# worked out again whenever a file is read.
keeps()
{
	jq -en --slurpfile old "$1" --slurpfile new "$json" '
		def leaves: paths(type != "object" and type != "array");
		[$old[0] | del(.findings[]? | .score, .reasons) | leaves] as $paths |
		[$paths[] as $path | select(($old[0] | getpath($path)) != ($new[0] | getpath($path))) |
			$path] | debug | length == 0 and ($paths | length) > 50'
}

avioctl report --all --json "$json" "$old/report.json" 2>/dev/null
ktap_check "a report opens whole" keeps "$old/report.json"
for format in text sarif html; do
	ktap_match "and renders as $format" "$(avioctl report --format $format "$old/report.json")" \
		53fd9679c0dcdda9
done

observe -- $bank forced
holds "the program still has that finding, with the same id" \
	"[.findings[] | $lost and .id == \"53fd9679c0dcdda9\"] == [true]"
observe --baseline "$old/report.json" --error-exitcode 66 -- $bank forced
ktap_match "so the report hides it as a baseline" "$status $(grep hidden: <<<"$err")" "^0 .* 1 baseline"

rm "$json"
avioctl merge --output "$json" "$old/profile.json" 2>/dev/null
ktap_check "a profile opens whole" keeps "$old/profile.json"
observe --profile "$old/profile.json" -- $bank forced
ktap_match "and hides what it has learnt" "$err" "hidden: 1 intended"

ktap_run avioctl replay --timeout 100 --schedule "$old/schedule.json" -- $bank
ktap_match "a schedule repeats its failure" "$status $err" "^1 .*lost update of balance"

ktap_run avioctl trace "$old/access.log"
ktap_eq "an access log gives all of its events" "$status $(grep -cv '^#' <<<"$out")" "0 17"
ktap_match "with names and values" "$out" " 227  write +8 +0x403000 +balance +110 +deposit bank.S:88$"
ktap_run avioctl pattern run --json "$json" "$old/overwrite.pattern" "$old/access.log"
holds "a pattern finds the bug in it" "[.findings[] | $lost and .id == \"1667d3bdb3190197\"] == [true]"
observe --pattern "$old/overwrite.pattern" -- $bank forced
ktap_match "and in the program" "$err" "bank.S:88 stores 110 after bank.S:84 read 100 and bank.S:96 wrote 97"

observe --detect atomicity,lost-update --suppressions "$old/bank.supp" -- $bank forced
ktap_match "a suppression file opens whole" "$status $(xargs <<<"${err//\'/}")" "^0 .*hidden: 1 suppressed"
while read -r rule; do
	echo "$rule" >"$tmp/rule"
	ktap_run avioctl report --suppressions "$tmp/rule" "$old/report.json"
	ktap_match "$rule hides the finding" "$err" "hidden: 1 suppressed"
done < <(grep -v '^#\|^deadlock' "$old/bank.supp" && echo id:53fd9679c0dcdda9)

rm "$json"
explore=(avioctl explore --timeout 100 --json "$json" --schedule "$tmp/schedule" --
	build/selftests/released/structures)
ktap_run "${explore[@]}" plain-stack
holds "a test built with the released avio_test.h fails where it should" '.failure.kind == "assertion"'
ktap_run "${explore[@]}" atomic-stack
holds "its twin passes exhaustively, and that result replaces the first" '.exhaustive and .schedules > 1'
ktap_done
