#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# JUnit XML as libxml2 and junitparser read it.
. selftests/report/lib.sh

# consume FILE: what junitparser counts, once it has worked the totals out for itself.
consume()
{
	junitparser merge "$1" "$tmp/read.xml" &&
		xmllint --xpath 'concat(/*/@tests, " ", /*/@failures, " ", /*/@errors, " ",
			count(//skipped))' "$tmp/read.xml"
}

make_suite
hostile_suite "$tmp/hostile"
avioctl merge --format junit "$results" >"$tmp/suite.xml"
avioctl merge --format junit "$tmp/hostile" >"$tmp/hostile.xml"
avioctl report --format junit "$seeds/predicted.json" >"$tmp/command.xml"

for case in "suite 11 7 1 1" "hostile 2 2 0 0" "command 1 0 0 0"; do
	name=${case%% *}
	ktap_check "$name: it is XML" xmllint --noout "$tmp/$name.xml"
	ktap_eq "$name: a consumer counts its tests" "$name $(consume "$tmp/$name.xml")" "$case"
done
ktap_match "a name comes back as it was" "$(xmllint --xpath 'string(//testcase/@name)' "$tmp/hostile.xml")" \
	'^<img src=x onerror="window.hacked=1"></script>]]>&amp; .* é$'
ktap_match "a failure has its history" "$(xmllint --xpath 'string(//*[@name="move"]/failure)' "$tmp/suite.xml")" \
	'^      thread 1  waits for directories.1..lock, which thread 2 holds'

sed 's/\\x01/\x01/' "$tmp/hostile.xml" >"$tmp/wrong.xml"
ktap_run xmllint --noout "$tmp/wrong.xml"
ktap_eq "the parser does refuse a wrong file" "$status" 1
ktap_done
