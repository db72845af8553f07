# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the scheduler's guest tests and its benchmark share. Needs $tmp.
# shellcheck disable=SC2034,SC2154

S=build/selftests/search
P=$S/programs
K=build/kernels

# sched COMMAND [OPTION...] -- CMD...: leaves $status, $err, $tmp/json and $tmp/schedule. The
# time-out is far away, so that a loaded machine does not meet it.
sched()
{
	local command=$1
	shift
	status=0
	rm -f "$tmp/json"
	avioctl "$command" --timeout 100 --json "$tmp/json" --schedule "$tmp/schedule" "$@" \
		>"$tmp/out" 2>"$tmp/err" || status=$?
	err=$(<"$tmp/err")
}

# expect NAME STATUS CONDITION: the last command exited so, and its JSON meets the jq condition.
expect()
{
	if [ "$status" = "$2" ] && jq -e "$3" "$tmp/json" >/dev/null; then
		ktap_pass "$1"
	else
		ktap_fail "$1" "status $status; wanted $2 and $3" $'\n'"$err"
	fi
}

# blames VARIABLE [FUNCTION...]: a jq condition. The failure repeats, a passing run is shown, and
# the marks are on that variable and in these functions, in the history's order.
blames()
{
	local functions

	functions=$(jq -cn '$ARGS.positional' --args "${@:2}")
	echo "(.failure | .reproduced and any(.passing[]; .moved) and .variable == \"$1\" and
		($functions == [] or [.history[] | select(.mark).function] == $functions))"
}

# exposes NAME CONDITION CMD...: the default search fails it within 30 runs.
exposes()
{
	sched explore --max-runs 30 -- "${@:3}"
	expect "$1" 1 "$2"
}

# passes NAME CMD...: the default search passes it exhaustively.
passes()
{
	sched explore -- "${@:2}"
	expect "$1" 0 .exhaustive
}

# survives NAME RUNS CMD...: the same for one that has too many schedules, or a limit.
survives()
{
	sched explore --max-runs "$2" -- "${@:3}"
	expect "$1" 0 '.failure == null'
}

# bugs KIND...: the names of the bug programs of these kinds.
bugs()
{
	awk -v kinds=" $* " '/^[a-z]/ && index(kinds, " " $2 " ") { print $1 }' kernels/manifest
}

# replays N CMD...: how many of N replays of $tmp/schedule end in the failure that it holds.
replays()
{
	local left=$1 wanted count=0
	shift
	wanted=$(jq '{ status: .failure_code, deadlock: 124, "use-after-free": 1, "double-free": 1 }[.failure] // 128 + .failure_code' \
		"$tmp/schedule")
	while ((left--)); do
		avioctl replay --timeout 100 --schedule "$tmp/schedule" -- "$@" >/dev/null 2>&1
		count=$((count + ($? == wanted)))
	done
	echo "$count"
}
