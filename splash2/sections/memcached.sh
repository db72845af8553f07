# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# Debian's memcached under a load that checks every reply.

section_memcached()
{
	local cycles=$((10 * ${reps:-10})) seen=0 cycle port memcached

	"${normally[@]}" splash2/start-memcached "$tmp/port" &
	memcached=$!
	until [ -s "$tmp/port" ]; do
		kill -0 "$memcached" 2>/dev/null || die "memcached did not start; scripts/setup installs it"
		pause 0.1
	done
	read -r _ _ port <"$tmp/port"
	start_load "$bin/mcload" "$port" 86400

	time_pairs memcached "$memcached" "${reps:-10}" 5
	for ((cycle = 0; cycle < cycles; cycle++)); do
		ctl attach --duration 0.2 --json "$tmp/cycle.json" "${options[@]}" "$memcached"
		read_cost "$tmp/cycle.json"
		seen=$((seen + accesses))
	done
	kill "$load"
	wait "$load" || die "memcached was harmed: $(tail -n 3 "$tmp/load" | xargs)"
	stop_jobs
	echo "$cycles attaches and detaches saw $seen accesses: $(tail -n 3 "$tmp/load" | xargs)"
	table throughput "Throughput, in percent of plain" %.1f
	pair_tables
}
