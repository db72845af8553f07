# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# How soon does a default attach find the server's bug, and does the budget hold at scale?

patience=30

start_server()
{
	start_load "$bin/server" --progress --seconds 86400 "$@"
}

# hunt ROW: attaches with no hint, until the bug shows or the time is up.
hunt()
{
	local report=$results/${1//[ ,]/}-hunt.json rank=-

	ctl attach --background --budget 5 "${options[@]}" "$load"
	elapsed_ns=0
	while [ "$rank" = - ] && [ "$elapsed_ns" -lt $((patience * 1000000000)) ]; do
		pause 1
		ctl report --json "$report" "$load"
		read_cost "$report"
		# jq is slow to start, and would take the server's CPU for nothing.
		! grep -q '"case": *6' "$report" || rank=$(planted_rank server "$report")
	done
	ctl detach "$load"
	if [ "$rank" = - ] || [ "$elapsed_ns" -gt $((patience * 1000000000)) ]; then
		say "$1: not found"
		sample found "$1" "found, and when" -
	else
		say "$1: found in $((elapsed_ns / 1000000)) ms"
		sample_ratio found "$1" "found, and when" "$elapsed_ns" 1000000000
		sample rank "$1" rank "$rank"
	fi
}

# at_scale ROW OPTIONS...: the memory is that of an attach that lasts 20 windows.
at_scale()
{
	local report=$results/${1//[ ,]/}-memory.json i

	start_server "${@:2}"
	time_pairs "$1" "$load" $(((${reps:-10} + 1) / 2)) 5
	ctl attach --background --budget 5 "${options[@]}" "$load"
	for ((i = 0; i < 20; i++)); do
		pause "$window"
	done
	ctl detach --json "$report" "$load"
	read_cost "$report"
	sample_ratio memory "$1" "peak MiB" "$peak_memory_bytes" 1048576
	sample planted "$1" "bug reported" "$(planted_rank server "$report")"
	stop_jobs
}

section_server()
{
	local seed

	"${normally[@]}" "$bin/server" --seconds 3 >"$tmp/stdout" || die "the server's self-check failed"
	echo "Plain, the bug misfires $(sed -n 's/^misfires_per_second //p' "$tmp/stdout") times a second."
	for ((seed = 1; seed <= ${reps:-10}; seed++)); do
		start_server -s "$seed"
		hunt "64 MiB, 4 threads"
		stop_jobs
	done
	at_scale "640 MiB, 4 threads" --heap 640
	at_scale "64 MiB, 256 threads" -p 256
	table found "Attaches at --budget 5 that found the bug within $patience s" "%.1f s" hits
	table rank "Its rank at that moment" %.0f
	pair_tables
	table memory "The module's memory after one longer attach" %.1f max
	table planted "And what that attach found" "rank %.0f" hits
}
