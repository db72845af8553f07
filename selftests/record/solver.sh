#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Failures that the order of the locks does not determine, and one at the end of a long run.
. selftests/lib/ktap.sh
. selftests/record/lib.sh

for name in drawkey readtwice sharedlog; do
	in_step -- "$R/$name-path"
	reproduce --no-minimise -- "$R/$name-path"
	expect "$name: the solver's first solution fails" 1 "$SOLVED and .solver.formulas > 0"
	reproduce --no-solver --max-runs 9 -- "$R/$name-path"
	expect "$name: nine runs of the search do not" 0 '.runs == 9 and .departure == null'
	ktap_check "$name: its twin passes in that order" in_step -- "$R/$name-path" --correct
done

in_step -- "$R/longrun-path" 50000
reproduce --max-runs 1 --no-minimise -- "$R/longrun-path" 50000
expect "a failure after 100,000 lock operations needs few variables" 1 \
	"$SOLVED and .recorded_calls > 100000 and .solver.variables < 20"
ktap_check "longrun: its twin passes in that order" in_step -- "$R/longrun-path" --correct 100
ktap_done
