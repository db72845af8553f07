#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The programs of kernels/ from a record to a schedule. AVIO_LONG=1 takes all of the manifest and
# not every fourth, and replays each 100 times.
. selftests/lib/aslr.sh
. selftests/lib/ktap.sh
. selftests/record/lib.sh

nr_replays=$([ -n "${AVIO_LONG:-}" ] && echo 100 || echo 1)

for name in $(yielding_bugs | awk -v all="${AVIO_LONG:-}" 'all || NR % 4 == 1'); do
	in_step --timeout 2 -- "$K/$name-path" --yield
	reproduce -- "$K/$name-path" --yield
	expect "$name: the first solution fails as recorded" 1 "$SOLVED"
	[ -z "${AVIO_LONG:-}" ] ||
		ktap_eq "$name: it replays" "$(replays 100 "$K/$name-path" --yield)" 100
done

while read -r name variable <&3; do
	in_step -- "$R/$name-path"
	reproduce -- "$R/$name-path"
	expect "$name: reproduced and blamed" 1 "$SOLVED and (.failure.variable | test(\"$variable\"))"
	ktap_eq "$name: it replays" "$(replays "$nr_replays" "$R/$name-path")" "$nr_replays"
	ktap_check "$name: its twin passes in that order" in_step -- "$R/$name-path" --correct
done 3<<EOF
twostage nr_orders|nr_invoices
boundedbuffer buffer
tickets nr_sold
manager nr_released
EOF
ktap_done
