# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# Choosing tests and adding up their results. The caller sets $logs and $filters.

# select_tests TESTS: those whose path contains one of the filters, or all if there is none.
select_tests()
{
	local test filter

	for test in $1; do
		for filter in ${filters:-$test}; do
			[[ $test != *"$filter"* ]] || { echo "$test" && break; }
		done
	done | awk '!seen[$0]++'
}

# suite NAME COMMAND...: show the results of one run of selftests/run as they come, and keep them.
# A run that ends badly with no failed test, as after a kernel warning, counts as a failure itself.
suite()
{
	local name=$1 results=$logs/$1.ktap status=0

	shift
	"$@" </dev/null 2>&1 | tee "$results" |
		sed -u "/^KTAP version/d; /^1\.\./d; s/^/[$name] /" || status=$?
	awk -v name="$name" -v status="$status" '
		/^1\.\./ { plan = substr($1, 4) }
		/^(not )?ok / { ran++ }
		/^not ok / { failed++ }
		END {
			if (status == 0 && ran && ran == plan || status == 1 && failed && ran == plan)
				exit
			printf "not ok %d the %s run # 0 passed, %d failed, status %d after %d tests\n",
				ran + 1, name, (plan > ran ? plan - ran : 1), status, ran
		}' "$results" >"$logs/$name.end.ktap"
}

# Print the failures and the totals of all suites. Succeeds if some test ran and none failed.
summarize()
{
	awk -v logs="$logs" '
		/^(not )?ok .* # [0-9]+ passed, / {
			split(substr($0, index($0, " # ") + 3), word, " ")
			passed += word[1]
			failed += word[3]
		}
		/^not ok / {
			name = substr(FILENAME, length(logs) + 2)
			sub(/(\.end)?\.ktap$/, "", name)
			sub(/^not ok [0-9]+ /, "")
			print "FAILED [" name "] " $0
		}
		END {
			if (failed)
				print "The output of every test is in " logs
			printf "%d passed, %d failed\n", passed, failed
			exit failed || !passed
		}' "$logs"/*.ktap
}
