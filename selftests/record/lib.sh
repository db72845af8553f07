# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the guest's tests of reproduce and its benchmark share. Needs $tmp.
# shellcheck disable=SC2034,SC2154
. selftests/search/lib.sh

R=$K/recorded
T=build/selftests/record
cases=$T/cases-gcc-O2
SOLVED='.method == "solver" and .solver.solutions == 1 and .runs == 1 and .failure.reproduced'

# in_step CMD...: records a run into $tmp/record. On one CPU under SCHED_FIFO, threads change only
# where they yield or block, so each run has the same order.
in_step()
{
	rm -f "$tmp/record"
	taskset -c 0 chrt -f 1 avioctl record --output "$tmp/record" "$@" >/dev/null 2>"$tmp/recorded"
}

# reproduce [OPTION...] -- CMD...: as sched, for $tmp/record.
reproduce()
{
	sched reproduce --record "$tmp/record" "$@"
}

# The programs of the manifest that fail if their threads yield in their windows.
yielding_bugs()
{
	bugs classic single distant counter group deadlock | grep -vx -e highwater -e stringlen
}

line_of()
{
	grep -n "/\* $1 \*/" selftests/record/cases.c | cut -d: -f1
}

# solves NAME CONDITION CMD...
solves()
{
	in_step --timeout 2 -- "${@:3}"
	reproduce --no-minimise -- "${@:3}"
	expect "$1" 1 "$SOLVED and $2"
}
