#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# explore, provoke, replay and reproduce write each format, and a replay command that works.
. selftests/lib/ktap.sh
. selftests/record/lib.sh

bank=("$tmp/it's a"$'\t'"bank" --free)
cp $K/bankaccount-O2 "${bank[0]}"

sched explore --output "$tmp/page.html" -- "${bank[@]}"
ktap_match "explore writes a page with both schedules" "$status $(tr -d '\n' <"$tmp/page.html")" \
	"^1 .*The failing schedule.*A passing schedule.*a withdrawal was lost"
replay=$(jq -r .failure.replay "$tmp/json")
ktap_check "it stores the command that it prints" grep -qxF "avio: to repeat it: $replay" "$tmp/err"
ktap_eq "the saved result reads as the search told it" \
	"$(avioctl report --format text "$tmp/json" | sed '/to repeat it/q')" \
	"$(sed -n '/^avio: the program/,/to repeat it/p' "$tmp/err")"

ktap_run eval "${replay/replay/replay --timeout 100 --format sarif}"
ktap_eq "a shell can run that command, and replay writes SARIF" \
	"$status $(jq -c '[.runs[0].results[] | .ruleId, (.codeFlows | length)]' <<<"$out")" \
	'1 ["failure/status",2]'

sched provoke --vm --user 0 --no-minimise --output "$tmp/junit.xml" -- $K/bankaccount-O2 --free
ktap_match "provoke writes JUnit, and the command has --vm and --user" \
	"$status $(tr -d '\n' <"$tmp/junit.xml")" \
	'^1 .*failures="1".*<failure .*to repeat it: avioctl replay --vm --user root --schedule '

in_step --timeout 2 -- $K/bankaccount-O2 --yield
reproduce --no-minimise --format json -- $K/bankaccount-O2 --yield
expect "reproduce makes it fail" 1 .failure.reproduced
ktap_check "and its --format json is its result" cmp "$tmp/json" "$tmp/out"
ktap_done
