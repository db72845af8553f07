#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The classic bugs in a running process: found by a default attach, by sampling alone and by
# watchpoints alone, none of which may report anything that --exact does not.
. selftests/lib/ktap.sh
. selftests/kernels/lib.sh

mkfifo "$tmp/ready"

# attach REPORT PROGRAM ARGUMENTS OPTIONS...: starts the program as $target, attaches, lets it go.
attach()
{
	# shellcheck disable=SC2086
	"build/kernels/$2" --wait $3 </dev/null >"$tmp/ready" 2>/dev/null &
	target=$!
	read -r _ <"$tmp/ready"
	avioctl attach --background "${@:4}" "$target" 2>"$1.log"
	kill -USR1 "$target"
}

# Does the text of a report have the bug's title and lines? This only says when to stop looking.
mentions()
{
	local text code variable lines line

	read -r -d '' text <"$2"
	read -r code variable lines <<<"${expected[$1]}"
	for line in "$variable (case $code)" $lines; do
		[[ $text == *"$line"* ]] || return
	done
}

# hunt NAME PROGRAM REPORT OPTIONS...: the bug fires every round, until it is found.
hunt()
{
	local deadline=$((SECONDS + 60))

	attach "$3" "$2" "--seconds 600" "${@:4}"
	until mentions "$1" "$3.log" || [ "$SECONDS" -gt "$deadline" ]; do
		read -r -t 0.1 <>"$tmp/ready"
		avioctl report --json "$3" "$target" 2>"$3.log"
	done
	avioctl detach "$target" 2>/dev/null
	kill "$target"
	wait "$target"
}

watch_twin()
{
	attach "$2" "$1" "--correct --rounds 20"
	if wait "$target"; then
		avioctl detach --json "$2" "$target" 2>"$2.log"
	else
		avioctl detach "$target" 2>"$2.log"
	fi
}

# within_exact NAME REPORT
within_exact()
{
	[ -e "$2.shown" ] && ! grep -vxFf "$tmp/$1-exact.all" "$2.shown" >>"$2.log"
}

names=$(programs classic)
for name in $names; do
	for ((run = 1; run <= runs; run++)); do
		for program in "$name"-O{0,2}; do
			hunt "$name" "$program" "$tmp/$program.$run"
			watch_twin "$program" "$tmp/$program-twin.$run"
		done
	done
	# With no allowance, nothing is traced whole.
	hunt "$name" "$name-O2" "$tmp/$name-sampled.1" --allowance 0
	hunt "$name" "$name-O2" "$tmp/$name-watch.1" --source watch --budget 50
	avioctl run --exact --json "$tmp/$name-exact" -- "build/kernels/$name-O2" --rounds 5 2>/dev/null
done
flatten "$tmp"/*[0-9] "$tmp"/*-exact

for name in $names; do
	for program in "$name"-O{0,2}; do
		every_run "$program is reported" shows "$name" "$tmp/$program"
		every_run "its twin is not" lacks "$name" "$tmp/$program-twin"
	done
done
runs=1
for name in $names; do
	every_run "$name is found by sampling" shows "$name" "$tmp/$name-sampled"
	every_run "which reports nothing that --exact does not" within_exact "$name" "$tmp/$name-sampled"
	every_run "$name is found by watchpoints alone" shows "$name" "$tmp/$name-watch"
	every_run "which report nothing that --exact does not" within_exact "$name" "$tmp/$name-watch"
done
ktap_done
