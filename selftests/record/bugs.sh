#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The programs of kernels/ from a record to a schedule. AVIO_LONG=1 replays each 100 times.
. selftests/lib/ktap.sh
. selftests/record/lib.sh

nr_replays=$([ -n "${AVIO_LONG:-}" ] && echo 100 || echo 1)
solved='.method == "solver" and .solver.solutions == 1 and .runs == 1 and .failure.reproduced'

for name in $(yielding_bugs); do
	in_step --timeout 2 -- "$K/$name-path" --yield
	reproduce --no-minimise -- "$K/$name-path" --yield
	expect "$name: the first solution fails as recorded" 1 "$solved"
	[ -z "${AVIO_LONG:-}" ] ||
		ktap_eq "$name: it replays" "$(replays 100 "$K/$name-path" --yield)" 100
done

while read -r name variable <&3; do
	in_step -- "$R/$name-path"
	reproduce --max-time 10 -- "$R/$name-path"
	expect "$name: reproduced and blamed" 1 "$solved and (.failure.variable | test(\"$variable\"))"
	ktap_eq "$name: it replays" "$(replays "$nr_replays" "$R/$name-path")" "$nr_replays"
	ktap_check "$name: its twin passes in that order" in_step -- "$R/$name-path" --correct
done 3<<EOF
twostage nr_orders|nr_invoices
boundedbuffer buffer
tickets nr_sold
manager nr_released
EOF

for name in drawkey readtwice sharedlog; do
	in_step -- "$R/$name-path"
	reproduce --no-minimise -- "$R/$name-path"
	expect "$name: the solver's first solution fails" 1 "$solved and .solver.formulas > 0"
	reproduce --no-solver --max-runs 9 -- "$R/$name-path"
	expect "$name: nine runs of the search do not" 0 '.runs == 9 and .departure == null'
	ktap_check "$name: its twin passes in that order" in_step -- "$R/$name-path" --correct
done

in_step -- "$R/longrun-path" 50000
reproduce --max-runs 1 --no-minimise -- "$R/longrun-path" 50000
expect "a failure after 100,000 lock operations needs few variables" 1 \
	"$solved and .recorded_calls > 100000 and .solver.variables < 20"
ktap_check "longrun: its twin passes in that order" in_step -- "$R/longrun-path" --correct 100
ktap_done
