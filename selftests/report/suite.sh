#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Reports, results and tests merge into one report, which says who showed what in each format.
# shellcheck disable=SC2016
. selftests/report/lib.sh

flat()
{
	tr '\n' ' '
}

make_suite
hostile_suite "$tmp/hostile"
long_failure >"$tmp/long.json"
cd "$tmp" || exit

ktap_run avioctl report --format text "$seeds/lost_update.json"
ktap_match "a result opens as a report" "$status $(echo "$out" | flat)" \
	"^0 avio: the program exited with status 1 after .* lost update .* R   thread 2 .*withdrawal was lost.* to repeat it: .* avio: 1 failure $"
ktap_eq "and claims no coverage" "$(echo "$out" | grep -c 'covered\|no findings')" 0
avioctl report --format json "$seeds/earlier_result.json" >"$json"
holds "one from before results had words gets its title and its command" '.failures[0] |
	(.title | test("lost update of account.balance")) and .summary == "exited with status 1" and
	.replay == "avioctl replay --schedule old.schedule -- ./bankaccount-O2 --free"'
for case in lost_update:66 never_held:66 test:0; do
	ktap_run avioctl report --error-exitcode 66 "$seeds/${case%:*}.json"
	ktap_eq "--error-exitcode with ${case%:*}" "$status" "${case#*:}"
done

echo '[{"file": "a.c"}]' >results/compile_commands.json
echo '{"format": 3, "type": "schedule"}' >results/saved.json
echo junk >results/move.schedule
mkdir results/folder.json
avioctl merge --output "$json" results 2>text
holds "a directory gives its tests, in order, and nothing else" '[.tests[].name] == ["absent",
	"broken", "claim", "crash", "deposit-again", "deposit", "move", "pay", "quiet", "refund", "sound"]'
holds "findings, windows and failures name their tests" '[.findings[].tests] == [["pay"]] and
	[.hidden[] | select(.hidden == "folded").tests] == [["refund"]] and
	[.windows[].tests] == [["quiet"]] and [.failures[].test] == ["deposit-again", "deposit", "move"]'
holds "failures with one cause have one id" '[.failures[].id] | .[0] == .[1] and .[1] != .[2]'
holds "only what was observed counts as coverage" '.coverage.reports == 4 and .unobserved == false'
ktap_match "the text gives a finding the tests of those folded into it" "$(flat <text)" \
	"id bea0586229802fb8[^.]*\.   In test pay   In test refund"
ktap_match "and tells a cause once, with each test's command" "$(grep -c 'after an atom.*6)$' text) $(flat <text)" \
	"^3 .*in test deposit-again avio: to repeat it: [^:]* again .*likewise in test deposit avio: to repeat it"
ktap_match "and sums the tests up" "$(cat text)" "^avio: 11 tests: 2 passed, 7 failed, 1 error, 1 skipped$"

avioctl report --json again.json "$json" 2>again
ktap_check "a merged report opens whole" cmp "$json" again.json
ktap_check "and reads the same" cmp text again
avioctl merge --output a.json results/[a-c][blr]*.json results/deposit-again.json 2>/dev/null
avioctl merge --output b.json results/deposit.json results/[m-r]*.json results/sound.json 2>/dev/null
avioctl merge --output again.json a.json b.json 2>/dev/null
ktap_check "merging in two steps gives the same" cmp "$json" again.json
for _ in 1 2; do
	avioctl merge --output results/all.json results/ 2>/dev/null
done
ktap_check "its own output is left out" cmp "$json" results/all.json
rm results/all.json

jq '.test.name = "pay" | .test.status = 9 | .test.elapsed_ns = 1' results/pay.json >retry.json
jq '.test.name = "other"' results/pay.json >other.json
avioctl merge results/pay.json retry.json other.json results/pay.json >"$json"
holds "a test that ran again is listed once, at its worst" '.findings[0].tests == ["pay", "other"] and
	[.tests[] | [.name, .status]] == [["pay", 9], ["other", 0]]'

avioctl merge --format sarif results >"$json"
holds "SARIF has a result for each cause and finding, with its tests" '
	[.runs[0].results[] | [.ruleId, .properties.tests]] == [
		["failure/status", ["deposit-again", "deposit"]], ["failure/deadlock", ["move"]],
		["failure/never-held", ["claim"]], ["atomicity/case-6", ["pay", "refund"]],
		["prediction/case-6", ["quiet"]]]'
holds "a failure is at I, with a flow of each schedule" '.runs[0].results[0] |
	.locations[0].physicalLocation.region.startLine == 19 and
	[.codeFlows[] | [.threadFlows[].id]] == [["thread-0", "thread-1", "thread-2"], ["thread-1", "thread-2"]]'
avioctl merge --format html results >page.html
ktap_match "HTML names them too" "$(grep -o 'class=test>[a-z-]*' page.html | cut -d'>' -f2 | flat)" \
	"^deposit-again deposit move pay refund .* quiet $"
ktap_match "and folds a long history" "$(avioctl report --format html long.json | flat)" \
	"<summary>1,997 more steps</summary>.*1,497 left out"

# grades: each testcase's name, and the type of its failure or error.
grades()
{
	sed -n 's/.*<testcase .* name="\([^"]*\)".*/\1/p; s/^ *<\(failure\|error\) type="\([^"]*\)".*/\1:\2/p
		s/^ *<skipped.*/skipped/p' | flat
}

avioctl merge --output junit.xml results 2>/dev/null
ktap_eq "JUnit grades each test" "$(grades <junit.xml)" "absent skipped broken error:avioctl \
claim failure:status crash failure:status deposit-again failure:status deposit failure:status \
move failure:deadlock pay failure:atomicity quiet refund failure:atomicity sound "
ktap_match "and counts them" "$(cat junit.xml)" '<testsuite .*tests="11" failures="7" errors="1" time="16.500" skipped="1"'
ktap_match "a test has its own finding's text" "$(sed -n '/name="refund"/,/<.testcase/p' junit.xml)" "fee +bank.c:90"
ktap_match "a hidden finding fails no test" \
	"$(avioctl merge --format junit --baseline "$bank" results | grades)" " pay quiet refund sound $"
jq '.findings = []' "$bank" >clean.json
jq '.target.outcome = "exited with status 2"' clean.json >fails.json
jq '.never_held = [] | .exhaustive = false | .interrupted = true' "$seeds/never_held.json" >cut.json
for case in "$bank failure:atomicity" "clean.json" "fails.json failure:status" "cut.json skipped"; do
	file=${case%%.json*}.json
	ktap_eq "without tests, the command is one: ${file##*/}" \
		"$(avioctl report --format junit "$file" | grades)" \
		"$(jq -r '.command // .target.command' "$file")${case#"$file"} "
done
ktap_match "and so it is for what no test showed" \
	"$(avioctl merge --format junit "$bank" results/sound.json | grades)" "^sound .* failure:atomicity $"
avioctl merge --format junit hostile >junit.xml
ktap_check "bad bytes are spelt out" grep -qF '\x01\x1b\xef\xbf\xbf\xef\xbf\xbe \xff\xc0\x80' junit.xml
ktap_eq "and markup stays text" "$(grep -c '<img\|]]>' junit.xml)" 0

mkdir empty
refused "an empty directory" "no report or result; .*--results empty" avioctl merge empty
head -c 200 results/move.json >empty/cut.json
refused "a result that is cut short is not passed over" "cut.json: it is truncated" avioctl merge empty
for filter in '.test = 1' 'del(.test.name)' '.failure = []' 'del(.failure)' '.failure.history[0] = {}'; do
	jq "$filter" results/move.json >bad.json
	refused "a result with $filter" "damaged or not a scheduling result" avioctl report bad.json
done
refused "a result is no baseline" "not a report with findings" avioctl report --baseline results/move.json "$bank"
refused "and a report does not replace it" "left as it is" avioctl report --json results/move.json "$bank"

cp clean.json kept
for command in explore provoke "replay --schedule s" "reproduce --record r"; do
	# shellcheck disable=SC2086
	refused "${command%% *} checks --output first" "holds a report" avioctl $command --output kept -- true
done
refused "a result does not replace a report" "not a scheduling result" avioctl explore --output clean.json -- true
refused "nor a page the schedule" "that is the schedule" avioctl explore --schedule s --output s -- true
refused "a search has no suppressions" "cannot be suppressed" avioctl explore --format suppressions -- true
ktap_done
