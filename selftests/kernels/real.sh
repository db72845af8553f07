#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Programs as Debian ships them behave the same under avio.
. selftests/lib/ktap.sh
export LC_ALL=C

# same_output THREADS CMD...: under $mode, with at least that many threads.
same_output()
{
	local status=0 threads shared emulated trapped

	"${@:2}" >"$tmp/plain"
	avioctl run "$mode" --json "$tmp/report" -- "${@:2}" >"$tmp/traced" \
		2>"$tmp/log" || status=$?
	[ "$status" = 0 ] || ktap_diag "$(tail "$tmp/log")"
	ktap_eq "$2 ends well" "$status" 0
	ktap_check "with the same output" cmp "$tmp/plain" "$tmp/traced"
	read -r threads shared emulated trapped < <(jq -r '.coverage | select(.broken == 0) |
		[.threads, .shared_pages, .emulated, .emulated + .stepped + .declined] | @tsv' \
		"$tmp/report")
	rm -f "$tmp/report"
	ktap_check "from $1 threads that share memory" test "$threads" -ge "$1" -a "$shared" -gt 0
	ktap_check "and 95% of its traps are emulated" \
		test "$emulated" -gt 0 -a $((emulated * 100)) -ge $((trapped * 95))
	ktap_diag "$2: $threads threads, $emulated of $trapped traps emulated"
}

# Each input is just enough for two pieces of work, and repetitive, which takes fewer accesses.
input()
{
	{ seq 300 && yes 'a line that comes again and again'; } | head -c "$1" >"$tmp/input"
}

mode=--exact
input 40000
same_output 4 pigz -1 -p 2 -b 32 -c "$tmp/input"
input 8192
same_output 3 xz -0 -T2 --block-size=4096 -c "$tmp/input"
input 600000
same_output 3 zstd -1 -T2 -B524288 -c "$tmp/input"
# sort starts no thread for fewer lines, and tracing all of them takes minutes.
{ seq 300 && yes ''; } | head -n 131072 >"$tmp/input"
[ "${AVIO_LONG-}" ] || mode=--budget=100
same_output 2 sort --parallel=2 "$tmp/input"

splash2/start-memcached "$tmp/port" &
memcached=$!
ktap_wait 60 test -s "$tmp/port"
read -r _ _ port <"$tmp/port"
build/splash2/mcload "$port" 3600 >"$tmp/load" &
load=$!
ktap_wait 60 grep -q '^progress .* [1-9]' "$tmp/load"

has_seen_accesses()
{
	avioctl status --prometheus | grep -q "^avio_accesses_total.*pid=\"$memcached\".* [1-9]"
}

# Sampled and exact attaches take turns. Each lasts until it has seen the load.
cycle()
{
	local i modes=(--budget=5 --exact)

	for ((i = 0; i < $1; i++)); do
		avioctl attach --background "${modes[i % 2]}" "$memcached" &&
			ktap_wait 60 has_seen_accesses && avioctl detach "$memcached" || return
	done
}

cycles=4
[ -z "${AVIO_LONG-}" ] || cycles=100
ktap_check "memcached is attached and detached $cycles times under load" cycle "$cycles"
kill "$load"
wait "$load"
ktap_match "with no wrong or failed reply" "$? $(tail -n 3 "$tmp/load" | xargs)" \
	"^0 replies [1-9][0-9]* wrong 0 failed 0$"
kill "$memcached"
ktap_check "and then ends normally" wait "$memcached"
ktap_done
