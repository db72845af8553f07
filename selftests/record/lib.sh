# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the guest's tests of reproduce and its benchmark share. Needs $tmp.
# shellcheck disable=SC2034,SC2154
. selftests/search/lib.sh

R=$K/recorded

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
