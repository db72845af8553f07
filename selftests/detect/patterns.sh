#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# --detect, --pattern and --group on the bug programs.
. selftests/detect/lib.sh

# count PROGRAM ARGUMENTS...: prints whether the count came out short, and whether avio said so.
count()
{
	program=$kernels/counter-$1
	shift
	ktap_run avioctl run --exact --detect lost-update --error-exitcode 66 -- "$program" "$@"
	# shellcheck disable=SC2086
	set -- $out
	[ "$2" -lt "$4" ] && printf short || printf full
	[ "$status" = 66 ] && echo " found" || echo " silent"
}

nr_free=1
[ -z "$AVIO_LONG" ] || nr_free=20
for name in nolock twolocks; do
	ktap_eq "$name: a forced loss is found" "$(count $name-O2)" "short found"
	ktap_eq "$name: a lucky run is silent" "$(count $name-O0 --benign --calls 5)" "full silent"
	for _ in $(seq $nr_free); do
		ktap_match "$name: a free run has a finding exactly if it is short" \
			"$(count $name-O2 --free --calls 300)" "^(short found|full silent)$"
	done
done
ktap_eq "one mutex: silent under pressure" "$(count mutex-O0)" "full silent"
for _ in $(seq $nr_free); do
	ktap_eq "and when free" "$(count mutex-O2 --free --calls 300)" "full silent"
done

observe --detect lost-update -- "$kernels/bankaccount-O2"
holds "a lost update has its kind, lines and values" "$(only bankaccount lost-update 6 account.balance) and
	(.findings[0] | [.p.value, .r.value, .i.value] == [\"0x64\", \"0x46\", \"0x96\"])"
ktap_match "the text gives the values too" "$err" "stores 150.* the 100 read .* the 70 written"

sed 's/^pattern lost-update/pattern mine/' patterns/lost-update.pattern >"$tmp/mine.pattern"
observe --detect lost-update,atomicity --pattern "$tmp/mine.pattern" \
	--group account.balance,nr_calls -- "$kernels/bankaccount-O0"
holds "three detectors and a group make one finding of it" "
	$(only bankaccount atomicity 6 account.balance) and
	(.findings[0] | .count == 1 and .also == [\"lost-update\", \"mine\"])"

observe --detect double-fetch,shared-scratch -- sh -c "$kernels/nullcheck-O2; $kernels/lasterror-O2;
	$kernels/nullcheck-O2 --correct; $kernels/lasterror-O2 --correct"
holds "the other shipped patterns find their bugs, and not the twins" '
	[.findings[] | [.kind, .variable.name, .count]] | sort ==
	[["double-fetch", "connection.query", 1], ["shared-scratch", "database.last_error", 1]]'

observe -- sh -c "$kernels/stringlen-O2; $kernels/transfer-O2"
holds "bugs that span variables need a group" '.findings == [] and .coverage.processes >= 2'
observe --group string,length -- sh -c "$kernels/stringlen-O2 --correct;
	$kernels/stringlen-O0 --correct"
holds "the string's twin is silent with one" '.findings == [] and .notes == []'
observe --group 'string, length' -- "$kernels/stringlen-O2"
holds "and its bug is found" "$(only stringlen atomicity 7 string,length)"
ktap_run avioctl run --json "$json" --group checking,savings -- "$kernels/transfer-O2"
holds "so is a torn transfer, without --exact" "$(only transfer atomicity 5 checking,savings)"

start_server "$kernels/bankaccount-O2" --wait 2>/dev/null
avioctl attach --exact --background --detect lost-update "$server" 2>/dev/null
poke_server
stop_server
ktap_run avioctl detach --json "$json" "$server"
holds "a later avioctl knows a background session's patterns" \
	'[.findings[] | .kind, (.message | test("overwrites"))] == ["lost-update", true]'
ktap_done
