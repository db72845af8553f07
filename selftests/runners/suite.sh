#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# --results, --test-name and --each-test, without a runner.
. selftests/lib/ktap.sh

# A backtrace takes seconds under emulation.
unset RUST_BACKTRACE
gtest=build/selftests/runners/account_test
rust=build/selftests/runners/visits-0123456789abcdef

# launch COMMAND ARGUMENT...: with an empty directory of results.
launch()
{
	rm -rf "$tmp/r"
	command=$1
	shift
	ktap_run avioctl "$command" --results "$tmp/r" "$@"
}

# The exit status, and then NAME=STATUS or NAME=skipped for each result.
outcome()
{
	echo "$status $(jq -rs 'map(.test | "\(.name)=\(if .skipped then "skipped" else .status end)")
		| sort | join(" ")' "$tmp"/r/*.json)"
}

launch explore --each-test --test-name a --json "$tmp/all.json" -- $gtest
ktap_eq "each test of a GoogleTest program has its result" "$(outcome)" \
	"1 a/Account.DISABLED_Overdraft=skipped a/Account.Interest=skipped a/Account.TwoThreads=1"
ktap_match "the test's own output is shown" "$out" "this account bears none"
ktap_check "the schedule lies beside the result" test -s "$tmp"/r/a_Account.TwoThreads+*.schedule
ktap_match "--json gets the merged report" "$(jq -r '.failures[].test' "$tmp/all.json")" \
	'^a/Account.TwoThreads$'
ktap_run avioctl explore --results "$tmp/r" --test-name a/Account.TwoThreads -- true
ktap_eq "a pass replaces the failure, and its schedule goes" \
	"$(outcome) $(find "$tmp/r" -type f | wc -l)" \
	"0 a/Account.DISABLED_Overdraft=skipped a/Account.Interest=skipped a/Account.TwoThreads=0 3"

launch run --each-test --test-name a -- $gtest --gtest_filter='*Over*' --gtest_also_run_disabled_tests
ktap_eq "GoogleTest's filter and its disabled tests" "$(outcome)" "1 a/Account.DISABLED_Overdraft=1"
GTEST_TOTAL_SHARDS=2 GTEST_SHARD_INDEX=1 launch explore --each-test --test-name a -- $gtest
ktap_eq "GoogleTest's shards" "$(outcome)" "0 a/Account.Interest=skipped"

launch provoke --each-test -- $rust --skip two_ --test-threads 4 tests
ktap_eq "libtest's filters, #[should_panic] and #[ignore], and a name without the hash" \
	"$(outcome)" "0 visits::tests::overflow=0 visits::tests::unfinished=skipped"
ktap_match "libtest starts no thread of its own" "$err" "no process started a second thread"
launch run --each-test -- $rust --ignored
ktap_eq "libtest's --ignored" "$(outcome)" "101 visits::tests::unfinished=101"

launch explore --each-test -- $rust --list
ktap_eq "a list is passed through" "$status $out $err" "0 $($rust --list) "
ktap_check "and leaves nothing" test ! -e "$tmp/r"

launch explore --each-test --test-name t -- sh -c 'echo "flags: $*."; exit 3' sh
ktap_eq "a test that always fails does not pass" "$(outcome)" "3 t=3"
ktap_eq "an unknown program gets no flags" "$out" "flags: ."
launch explore --test-name t --max-time 0.01 -- sh -c 'sleep 0.3; exit 3'
ktap_eq "nor does one that fails after --max-time" "$(outcome)" "3 t=3"
launch explore --test-name t --max-time 0.01 -- sleep 0.3
ktap_match "a pass says so if no run was searched" "$status $(echo "$err" | tail -n 1)" "^0 .*too slow"
launch explore --test-name t --good-status 3 --json - -- sh -c 'echo noise; exit 3'
ktap_eq "--good-status holds" "$(outcome)" "0 t=0"
ktap_eq "a report has standard output to itself" "$(echo "$out" | jq .test.status)" 0
launch explore --test-name t -- sh -c 'exit 77'
ktap_eq "77 is a skip" "$(outcome)" "77 t=skipped"
launch explore --test-name t --timeout 0.2 --max-time 0.1 -- sleep 100
ktap_eq "--timeout ends the plain run too" "$(outcome)" "124 t=124"

# The test kills avioctl, as a runner's time-out would.
# shellcheck disable=SC2016
launch explore --test-name t -- sh -c 'kill -KILL $PPID'
ktap_eq "a test that is killed has a bare result" "$(outcome) $(jq -r .type "$tmp/r/t.json")" \
	"137 t=125 test"

rm -rf "$tmp/r"
for name in ../a/b ../a:b "$(printf '%0300d' 1)" "$(printf '%0300d' 2)"; do
	avioctl explore --results "$tmp/r" --test-name "$name" -- sh -c 'exit 77' 2>/dev/null &
done
wait
ktap_eq "awkward names get a file each, side by side" "$(find "$tmp/r" -type f | wc -l)" 4

echo '{"mine": true}' >"$tmp/r/package.json"
ktap_run avioctl run --results "$tmp/r" --test-name package -- true
ktap_eq "another file is not replaced" "$status $(cat "$tmp/r/package.json")" '125 {"mine": true}'
ktap_run avioctl run --results "$tmp/r/package.json" -- true
ktap_match "a bad directory is explained" "$status $err" "^125 .*name a directory that can be written"

ktap_done
