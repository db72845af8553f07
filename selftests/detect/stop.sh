#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# --stop, and --gdb with the real gdb.
. selftests/detect/lib.sh

debuggee=build/selftests/detect/debuggee
first=$(marked selftests/detect/debuggee.c "first stop")
after=$(marked selftests/detect/debuggee.c "after the first stop")
second=$(marked selftests/detect/debuggee.c "second stop")

# has_stopped N: avioctl has offered a debugger N times.
has_stopped()
{
	[ "$(grep -c '^  gdb ' "$tmp/err")" -ge "$1" ]
}

# stop_first: runs the debuggee as far as its first finding.
stop_first()
{
	: >"$tmp/err"
	avioctl run --exact --stop --detect atomicity,lost-update --json "$json" -- "$debuggee" \
		>"$tmp/out" 2>"$tmp/err" &
	tool=$!
	ktap_wait 120 has_stopped 1
	pid=$(sed -n 's/^avio: process \([0-9]*\) is stopped.*/\1/p' "$tmp/err")
}

stop_first
ktap_match "--stop shows the finding and the place" "$(xargs -d '\n' <"$tmp/err")" \
	"lost update of balance.* about to write at debuggee.c:$first .* gdb -q -p $pid "
ktap_eq "every thread is stopped" "$(cut -d' ' -f3 /proc/"$pid"/task/*/stat | xargs)" "T T T"
kill -CONT "$pid"
ktap_check "it stops again at the next finding" ktap_wait 120 has_stopped 2
kill -CONT "$pid"
wait "$tool"
ktap_eq "and then ends as it would have" "$? $(cat "$tmp/out")" "0 balance 150, visits 8"
holds "each bug is counted once, with the value that was written" \
	'[.findings[] | [.variable.name, .count, .i.value]] | sort ==
	[["balance", 1, "0x96"], ["visits", 1, "0x8"]]'

stop_first
kill -TERM "$tool"
wait "$tool"
ktap_eq "a signal to avioctl ends a stopped program" $? 143

# check_gdb NAME: the transcript in $out is that of the commands below.
check_gdb()
{
	thread=$(jq '.findings[0].i.thread' "$json")
	ktap_match "$1: gdb is on the right line in the right thread" "$out" \
		"at first: .*Current thread .*LWP $thread\\).* teller .*debuggee.c:$first "
	ktap_match "$1: it prints the variable before the write" "$out" "balance is 70, seen is 100"
	ktap_match "$1: it steps" "$out" "stepped: balance is 150 .* teller .*debuggee.c:$after .* continuing"
	ktap_match "$1: detection goes on, and stops gdb again" "$out" \
		"at second: .*Current thread .*LWP $thread\\).* teller .*debuggee.c:$second "
	ktap_match "$1: the program exits normally" "$status $out" "^0 .*exited normally"
}

cat >"$tmp/commands" <<'END'
echo at first:\n
thread
frame
printf "balance is %d, seen is %d\n", balance, seen
next
printf "stepped: balance is %d\n", balance
frame
echo continuing\n
continue
echo at second:\n
thread
up
continue
END
# Reading the C library's debug file would take minutes in an emulated guest.
echo 'set debug-file-directory /nonexistent' >"$tmp/.gdbinit"
export HOME="$tmp"

ktap_run avioctl run --gdb --json "$json" -- "$debuggee" <"$tmp/commands"
out=$(echo "$out" | xargs -d '\n')
check_gdb --gdb

if [ -n "$AVIO_LONG" ]; then
	stop_first
	out=$(sh -c "$(grep '^  gdb ' "$tmp/err")" <"$tmp/commands" 2>&1 | xargs -d '\n')
	wait "$tool"
	status=$?
	check_gdb "the printed command"
fi
ktap_done
