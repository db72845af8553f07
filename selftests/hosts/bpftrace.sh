#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# avioctl beside Debian's bpftrace and perf. With AVIO_LONG=1, each order lasts a minute.
. selftests/ctl/lib.sh

seconds=0
[ -z "${AVIO_LONG-}" ] || seconds=60
found="(.findings | length) == 1 and (.findings[0] | $(at shapes.c member))"

has_programs()
{
	grep -q '^handle_mm_fault.*direct\|direct-->' /sys/kernel/tracing/enabled_functions
}

start_bpftrace()
{
	bpftrace -e 'kfunc:handle_mm_fault { @[comm, kstack] = count(); }
		kprobe:get_task_pid { @forks = count(); }' >"$tmp/bpftrace" 2>&1 8>&- 9<&- &
	bpftrace=$!
	ktap_wait 120 has_programs || ktap_diag "$(<"$tmp/bpftrace")"
}

stop_bpftrace()
{
	kill -INT "$bpftrace"
	wait "$bpftrace" && grep -q '^@\[shapes-O2' "$tmp/bpftrace" && grep -q '^@forks' "$tmp/bpftrace"
}

run_is_right()
{
	observe -- "$bin/shapes-O2" member && jq -e "$found" "$json"
}

# The server stays attached, and each poke adds four occurrences.
attach_is_right()
{
	poke_server
	pokes=$((pokes + 1))
	avioctl report --json "$json" "$server" &&
		jq -e "$found and .findings[0].count == 4 * $pokes" "$json"
}

explore_is_right()
{
	local search=(avioctl explore --timeout 100 --max-runs 40 --schedule "$tmp/schedule" --
		build/kernels/bankaccount-O2 --free)

	"${search[@]}"
	[ $? = 1 ] && "${search[@]}" --correct
}

all_are_right()
{
	local end=$((SECONDS + seconds))

	while run_is_right && attach_is_right && explore_is_right; do
		((SECONDS < end)) || return 0
	done
	return 1
}

attach()
{
	pokes=0
	avioctl attach --exact --background "$server" 2>/dev/null
}

start_server "$bin/shapes-O2" serve
attach
start_bpftrace
ktap_check "run, attach and explore are right when bpftrace comes second" all_are_right
rmmod avio && insmod "$AVIO_KO" && attach
ktap_check "and when it was there first" all_are_right
ktap_check "bpftrace has seen the target" stop_bpftrace
ktap_check "avio goes on without it" attach_is_right

ktap_run perf record -N -B -g -o "$tmp/perf.data" -- \
	avioctl run --exact --json "$json" -- "$bin/shapes-O2" member
holds "a run under perf record is right" "$found"
ktap_match "and perf has its samples" "$status $(perf script -F comm -i "$tmp/perf.data" | sort -u | xargs)" \
	"^0 .*shapes-O2"

avioctl detach "$server" >/dev/null 2>&1
stop_server
ktap_eq "the target came to no harm" $? 0
ktap_done
