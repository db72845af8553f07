# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh disable=SC2034
# What the tests of the report's formats share.
. selftests/ctl/lib.sh

PATH=$PWD/build/bin:$PATH
seeds=$PWD/selftests/ctl/seeds/fuzz_report
bank=$seeds/bank.json
results=$tmp/results

# result NAME STATUS SEED [FILTER]: as --results leaves it.
result()
{
	jq --arg name "$1" --argjson status "$2" \
		".test = {name: \$name, status: \$status, elapsed_ns: 1500000000} | ${4:-.}" \
		"$seeds/$3.json" >"$results/$1.json"
}

# Eleven tests. Two show one finding, two one failure, and one has a prediction.
make_suite()
{
	mkdir "$results"
	result pay 0 bank
	result refund 0 bank '.findings[0].r |= (.function = "fee" | .line = 90)'
	result quiet 0 predicted
	result crash 3 bank '.findings = []'
	result deposit 1 lost_update
	result deposit-again 1 lost_update '.failure.replay = "avioctl replay --schedule again -- ./t"'
	result move 1 deadlock
	result sound 0 never_held '.never_held = []'
	result claim 1 never_held
	result broken 125 test
	result absent 77 test '.test.skipped = true'
}

# hostile_suite DIRECTORY: a failure, a finding and their tests, with markup and bad bytes in all text.
hostile_suite()
{
	mkdir "$1"
	set -- "$1" '"<img src=x onerror=\"window.hacked=1\"></script>]]>&amp; {0} \u0001\u001b\uffff\ufffe BYTES é"'
	jq "$2 as \$bad | .test = {name: \$bad, status: 1} | .command = \$bad | .failure |=
		((.kind, .summary, .title, .explanation, .difference, .replay) = \$bad |
		.output = \$bad + \"\\n\" + \$bad | .stuck = [.history[3]] |
		(.history[], .passing[], .stuck[]) |=
			((.object, .value, .instruction, .function, .path, .source) = \$bad))" \
		"$seeds/lost_update.json" >"$1/failure.json"
	jq -f selftests/report/awkward.jq "$bank" |
		jq "$2 as \$bad | .test = {name: (\$bad + \"2\"), status: 0}" >"$1/findings.json"
	LC_ALL=C sed -i 's/BYTES/\xff\xc0\x80\xed\xa0\x80/g' "$1"/*.json
}

# A failure whose history has 2,000 steps more at its start.
long_failure()
{
	jq '.failure |= (.history = [limit(2000; .history[2] | repeat(.))] + .history)' \
		"$seeds/lost_update.json"
}
