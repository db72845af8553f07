#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A runtime's own business is hidden, and a bug in the program that uses it is not.
. selftests/judge/lib.sh

quiet='.findings == [] and any(.hidden[]; .hidden == "runtime") and .target.outcome == "exited with status 0"'
export OMP_WAIT_POLICY=passive

whole()
{
	rm -f "$json"
	ktap_run avioctl run --allowance 30000 --json "$json" "$@"
}

for build in tasks tasks-static; do
	whole -- "$bin/$build"
	holds "$build: OpenMP's tasks and regions make no finding" "$quiet"
done
whole -- "$bin/tasks" bug
reported "two critical sections do" total \
	'.dropped_lock.name == "the lock of OpenMP" and .dropped_lock.guards'

whole -- "$bin/tickets"
holds "Rust's Mutex and Barrier make no finding" "$quiet"
whole -- "$bin/tickets" bug
holds "two bugs through its atomics are two findings, at the user's lines" \
	'(.findings | map([.variable.name, .p.function, .i.file]) | sort) ==
	[["tickets::SOLD", "tickets::sell", "tickets.rs"], ["tickets::VISITS", "tickets::visit", "tickets.rs"]] and
	(.findings | map(.id) | unique | length) == 2'

whole -- "$bin/goroutines"
holds "Go's scheduler and channels make no finding" "$quiet"
ktap_match "and the report says what is not followed" "$err" "note: Go: a goroutine that moves"
whole -- "$bin/goroutines-stripped" bug
holds "a lost update in a stripped Go program is the one finding" \
	'[.findings[] | .p.function == "main.add" and .dropped_lock.guards] == [true]'

printf 'runtime: the bank\nown-function: add_int*\nnote: it is insured\n' >"$tmp/runtimes"
observe --runtimes "$tmp/runtimes" -- "$bin/harmless-O2" balance_bug flags_bug
holds "a user's own runtime is hidden, and no more than that" \
	'[.findings[].variable.name] == ["flags"] and .notes == ["the bank: it is insured"]'
printf 'runtime: the pipes\njoin: meanwhile\n' >"$tmp/runtimes"
observe --runtimes "$tmp/runtimes" -- "$bin/harmless-O2" flags_bug
excused "a user's function has the duty that the file gives it" '^flags' 'others do its work'
ktap_done
