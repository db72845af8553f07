#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Order that is hard to see, and more threads than the memory cap has room for.
. selftests/detect/lib.sh

races=$PWD/build/selftests/races
source=selftests/races/hard.c

observe --detect race -- "$races/hard"
ktap_eq "every value is handed over" "$status $out" "0 11"
holds "sockets, files, signals, another process, a dead owner and locks on opened pages give order" \
	'.findings == [] and .coverage.ordered > 0 and .coverage.unordered == 0'
holds "each time that order was in doubt is counted" '.coverage.order_gaps > 0'

ktap_run avioctl run --allowance 100000 --detect race --json "$json" -- "$races/hard" racy
holds "a race after all that is found, and nothing else" \
	"[.findings[] | [.r.line, .i.line] | sort] == [[$(marked $source R), $(marked $source I)]]"

observe --detect all --max-memory 8M -- "$races/service" correct 256 1
ktap_eq "256 threads run to the end under a small cap" "$status $out" "0 256 256 256"
holds "the cap holds, evictions are counted, and they invent nothing" \
	'.cost.peak_memory_bytes <= .cost.max_memory_bytes and .coverage.threads == 257 and
	.coverage.evicted + .coverage.order_gaps > 0 and .coverage.unordered == 0 and
	all(.findings[]; .kind == "atomicity")'
ktap_done
