#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# reproduce on each kind of call and of ending.
. selftests/lib/ktap.sh
. selftests/record/lib.sh

while read -r name condition <&3; do
	solves "$name" "$condition" "$cases" "$name"
done 3<<EOF
segv-in-library .failure.code == 11
fpe .failure.code == 8
status .failure.code == 3
abort .failure.code == 6
hang .failure.kind == "deadlock"
trylock any(.failure.history[]; .action == "finds taken")
locks .solver.formulas == 0
semaphore .solver.formulas == 0
c11 .failure.kind == "assertion"
library .failure.variable == "shared"
EOF
for build in gcc-O0 gcc-O2 clang-O2; do
	solves "$build: one formula gets the arithmetic right" '.solver.formulas == 1' \
		"$T/cases-$build" arithmetic
done
solves "C++ threads" '.failure.kind == "assertion"' $T/queue
solves "a library that locks at the exit" '.failure.code == 1' $T/cases-farewell locks
solves "a process below a shell" '.failure.code == 1' sh -c "$cases locks; exit \$?"

# Whatever order it has had, it exits 1 only by the recorded way if every call is made again.
head -c 300000 build/bin/avioctl >"$tmp/input"
real=(sh -c "zstd -qf -T2 -B65536 -o $tmp/packed $tmp/input; exit 1")
avioctl record --output "$tmp/record" -- "${real[@]}" 2>/dev/null
reproduce --no-minimise --max-runs 1 --max-time 5 -- "${real[@]}"
expect "zstd follows its record" 1 '.recorded_calls > 20 and .failure.reproduced'

solves "a signal can wake the younger waiter" '.failure.kind == "assertion"' "$cases" wake-order
ktap_check "the schedule says which" jq -e '.format == 3 and (.wakes | length) > 0' "$tmp/schedule"
ktap_eq "and replays" "$(replays 1 "$cases" wake-order)" 1
ktap_done
