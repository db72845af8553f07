#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# avioctl run and doctor: exit codes, signals, descriptors and wrappers.
# shellcheck disable=SC2016
. selftests/ctl/lib.sh

ktap_run avioctl run -- sh -c 'exit 7'
ktap_eq "run exits as the program did" "$status" 7
ktap_match "and says why it saw nothing" "$err" "no process had a second thread"
ktap_run avioctl run -- sh -c 'kill -SEGV $$'
ktap_eq "a signal gives 128 and its number" "$status" 139
ktap_run avioctl run -- "$tmp/missing"
ktap_match "a missing program gives 127" "$status $err" "^127 avioctl: cannot run .*No such file"
ktap_run avioctl run -- "$tmp"
ktap_eq "one that cannot run gives 126" "$status" 126
ktap_run avioctl run --error-exitcode 66 -- "$bin/shapes-O2" member
ktap_eq "--error-exitcode applies to a finding" "$status" 66
ktap_match "the report ends with the cost" "$err" '^avio: cost .*budget 100% plus 1.0 s'
ktap_run avioctl run --error-exitcode 66 -- "$bin/shapes-O2" locked
ktap_eq "but not to a hidden one" "$status" 0

ktap_eq "the program keeps its input and output" "$(echo hello | avioctl run cat 2>/dev/null)" hello
inherited='ls /proc/self/fd; grep -E "^Sig(Blk|Ign)" /proc/self/status; ulimit -n'
ktap_eq "it inherits no descriptor, signal mask or limit" \
	"$(avioctl run -- sh -c "$inherited" 2>/dev/null)" "$(sh -c "$inherited" 2>/dev/null)"

start_server avioctl run --json "$json" -- "$bin/shapes-O2" serve 2>/dev/null
poke_server
kill -TERM "$server"
wait "$server"
ktap_eq "SIGTERM is passed on" $? 143
holds "and the report is still made" '(.findings | length) == 1 and (.target.outcome | test("signal 15"))'

cp "$bin/shapes-O2" "$tmp/gone"
observe -- sh -c '"$1" member; rm "$1"; "$2" member; exec "$2" heap' sh "$tmp/gone" "$bin/shapes-O0"
holds "a wrapper is followed, a deleted program is named, and repeats are merged" "
	.coverage.processes >= 3 and .notes == [] and ([.findings[] | select($(at shapes.c member)).count] == [8]) and
	any(.findings[]; $(at shapes.c pointer))"

# script(1) supplies a terminal, on which byte 3 is Ctrl-C.
typist()
{
	ktap_wait 20 grep -qs "avio: .* found" "$tmp/screen"
	printf '\003'
	ktap_wait 20 grep -qs "avio: cost" "$tmp/screen"
}
typist | TERM=xterm script -qefc "exec env --default-signal avioctl run -- sleep 60 >/dev/null" \
	"$tmp/screen" >/dev/null
ktap_eq "Ctrl-C ends the program" $? 130
ktap_match "a terminal has a status line" "$(cat "$tmp/screen")" "avio: [0-9]+ s, 0 found"
ktap_match "and then the report" "$(cat "$tmp/screen")" "ended by signal 2"

ktap_run avioctl doctor
ktap_eq "doctor passes" "$status" 0
for source in page watch; do
	ktap_match "it proves the $source source" "$out" "^$source +ok +found the planted"
done
ktap_match "it names the PMU event" "$out" "^pmu +ok .* from (cpu-clock|cycles)"
ktap_match "it tries locked instructions" "$out" "^locked +note +locked instructions fire"
ktap_eq "no session is left" "$(avioctl status --json | jq -c .sessions)" "[]"
ktap_done
