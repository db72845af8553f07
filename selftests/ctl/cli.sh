#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# avioctl without a module: its command line, and saved reports.
. selftests/ctl/lib.sh

PATH=$PWD/build/bin:$PATH
saved=selftests/ctl/seeds/fuzz_report/bank.json

ktap_match "--version" "$(avioctl --version)" '^avioctl [0-9]+\.[0-9]+\.[0-9]+$'
for command in $(avioctl --help | sed -n '/^Commands/,/^$/s/^  \([a-z]*\) .*/\1/p'); do
	ktap_match "$command --help has an example" "$(avioctl "$command" --help)" "^  .*avioctl $command"
done
if [ ! -d /sys/module/avio ]; then
	refused "a missing module" "not loaded.*modprobe" avioctl run -- touch "$tmp/ran"
	ktap_check "runs nothing" test ! -e "$tmp/ran"
	ktap_run avioctl doctor
	ktap_match "and fails the doctor" "$status $out" "^1 module +FAILED .*not loaded"
fi

refused "no command" "--help" avioctl
refused "an unknown command" "no command 'walk'" avioctl walk
refused "an unknown option" "no option '--fast'" avioctl run --fast true
refused "another command's option" "no option '--background'" avioctl run --background true
refused "a missing value" "--budget needs a value" avioctl run --budget
refused "no program" "too few" avioctl run --exact --
refused "a word among the pids" "'x' is not a process id" avioctl attach 1 x
refused "two files" "too many" avioctl report a.json b.json
for pid in 0 12x 99999999999 ''; do
	refused "pid '$pid'" "not a process id" avioctl attach "$pid"
done
for option in budget=0 budget=-1 budget=nan budget=1.2.3 duration=0 allowance=x error-exitcode=256 \
	error-exitcode=1.5 max-memory=64 max-memory=99999999999999G 'source=page,' source=disk scope=heap \
	watch= watch=x:0 watch=12z 'watch=a->b' watch=0xffffffffffffffff pmu-event=rubbish \
	json=/nowhere/x.json json=/; do
	refused "--$option" "--${option%%=*} '" avioctl run "--$option" true
done
refused "options that contradict" "one or the other" avioctl run --exact --budget 5 true

ktap_run avioctl report "$saved"
ktap_eq "a saved report is rendered whole" "$status $err" "0 $(cat selftests/ctl/bank.txt)"
ktap_run avioctl report --json "$json" --error-exitcode 9 "$saved"
ktap_eq "--error-exitcode applies to it" "$status" 9
holds "saving it again loses nothing" ". as \$new | $(cat "$saved") | inside(\$new)"

# damaged NAME REGEX CMD...: the report that CMD prints is refused.
damaged()
{
	name=$1 regex=$2
	shift 2
	"$@" >"$tmp/bad.json"
	refused "$name" "$regex" avioctl report "$tmp/bad.json"
}

damaged "an empty report" "empty" true
damaged "a truncated one" "truncated" head -c 900 "$saved"
damaged "two in one file" "damaged" cat "$saved" "$saved"
damaged "something else" "not JSON" cat Makefile
damaged "other JSON" "no \"format\"" echo '[1]'
damaged "a newer one" "newer avioctl" jq '.format = 2' "$saved"
damaged "a wrong type" '"line" is not' jq '.findings[0].p.line = "21"' "$saved"
damaged "a negative count" '"count" is not' jq '.findings[0].count = -1' "$saved"
damaged "a missing access" '"i" is missing' jq 'del(.findings[0].i)' "$saved"
truncate -s 1G "$tmp/bad.json"
refused "an oversized one" "larger than" avioctl report "$tmp/bad.json"
refused "a missing one" "No such file" avioctl report "$tmp/none.json"

jq '(.. | strings | select(test("deposit|bank|balance"))) += "\u001b[2J"' "$saved" >"$json"
ktap_run avioctl report --all "$json"
ktap_eq "text from a report stays text" "$status $(printf '%s' "$err" | tr -cd '\033' | wc -c)" "0 0"
ktap_done
