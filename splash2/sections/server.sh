# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# How soon does a default attach find the server's bug, and does the budget hold at scale?

start_server()
{
	start_load "$bin/server" --progress --seconds 86400 "$@"
}

# hunt ROW SECONDS: attaches with no hint, until the bug shows or the time is up.
hunt()
{
	local report=$results/${1//[ ,]/}-hunt.json rank=- patience=$2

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
	sample_ratio memory "$1" "peak MiB" "$peak_memory_bytes" 1048576
	if [ "$rank" = - ] || [ "$elapsed_ns" -gt $((patience * 1000000000)) ]; then
		say "$1: not found"
		sample found "$1" "found, and when" -
	else
		say "$1: found in $((elapsed_ns / 1000000)) ms"
		sample_ratio found "$1" "found, and when" "$elapsed_ns" 1000000000
		sample rank "$1" rank "$rank"
	fi
}

# measure_server ROW SECONDS OPTIONS...: each attach is to a new server, with its tenants elsewhere.
measure_server()
{
	local seed

	"${normally[@]}" "$bin/server" --seconds 8 "${@:3}" >"$tmp/stdout" ||
		die "the server's self-check failed"
	sample misfires "$1" plain "$(sed -n 's/^misfires_per_second //p' "$tmp/stdout")"
	for ((seed = 1; seed <= ${reps:-10}; seed++)); do
		start_server -s "$seed" "${@:3}"
		[ "$seed" != 1 ] || time_pairs "$1" "$load" $(((${reps:-10} + 1) / 2)) 5
		hunt "$1" "$2"
		stop_jobs
	done
}

section_server()
{
	measure_server "64 MiB, 4 threads" 30
	measure_server "640 MiB, 4 threads" 30 --heap 640
	measure_server "64 MiB, 256 threads" 30 -p 256
	measure_server "64 MiB, rare bug" 60 --bills 55
	table misfires "Misfires in a second" %.1f
	table found "Attaches at --budget 5 that found the bug within 30 s, the rare one within 60" \
		"%.1f s" hits
	table found "The longest of those, in seconds" %.1f max
	table rank "Its rank at that moment" %.0f max
	pair_tables
	table memory "The module's memory" %.1f max
}
