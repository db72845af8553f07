#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# With AVX-512 the C library takes other routes through memory, and those are emulated too.
. selftests/lib/ktap.sh
export LC_ALL=C

# same_output THREADS CMD...: with at least that many threads.
same_output()
{
	local status=0 threads=0 shared=0 emulated=0 trapped=0

	"${@:2}" >"$tmp/plain"
	avioctl run --exact --json "$tmp/report" -- "${@:2}" >"$tmp/traced" 2>"$tmp/log" || status=$?
	[ "$status" = 0 ] || ktap_diag "$(tail "$tmp/log")"
	ktap_eq "$2 ends well" "$status" 0
	ktap_check "with the same output" cmp "$tmp/plain" "$tmp/traced"
	read -r threads shared emulated trapped < <(jq -r '.coverage | select(.broken == 0) |
		[.threads, .shared_pages, .emulated, .emulated + .stepped + .declined] | @tsv' \
		"$tmp/report")
	rm -f "$tmp/report"
	ktap_check "from $1 threads that share memory" test "$threads" -ge "$1" -a "$shared" -gt 0
	ktap_check "and 99.9% of its traps are emulated" \
		test "$emulated" -ge 1000 -a $((emulated * 1000)) -ge $((trapped * 999))
	ktap_diag "$2: $threads threads, $emulated of $trapped traps emulated"
}

# Each input is just enough for two pieces of work, and repetitive, which takes fewer accesses.
input()
{
	{ seq 300 && yes 'a line that comes again and again'; } | head -c "$1" >"$tmp/input"
}

ktap_match "the C library uses AVX-512" "$(/lib64/ld-linux-x86-64.so.2 --help)" \
	'x86-64-v4 \(supported'
input 40000
same_output 4 pigz -1 -p 2 -b 32 -c "$tmp/input"
input 8192
same_output 3 xz -0 -T2 --block-size=4096 -c "$tmp/input"
input 600000
same_output 3 zstd -1 -T2 -B524288 -c "$tmp/input"
ktap_done
