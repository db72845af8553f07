#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A default `avioctl run` reports each bug of one variable from a single forced interleaving, and
# never reports it of the correct twin.
. selftests/lib/ktap.sh
. selftests/kernels/lib.sh

# observe REPORT STATUS CMD...: a program that ends with another status leaves no report.
observe()
{
	avioctl run --json "$1" -- "${@:3}" >"$1.log" 2>&1
	[ $? = "$2" ] || rm -f "$1"
}

check_kinds()
{
	local names name program run

	names=$(programs "$@")
	for name in $names; do
		for program in "$name"-O{0,2}; do
			for ((run = 1; run <= runs; run++)); do
				observe "$tmp/$program.$run" 1 "build/kernels/$program"
				observe "$tmp/$program-twin.$run" 0 "build/kernels/$program" --correct
			done
		done
	done
	flatten "$tmp"/*[0-9]
	for name in $names; do
		for program in "$name"-O{0,2}; do
			every_run "$program is reported" shows "$name" "$tmp/$program"
			every_run "its twin is not" lacks "$name" "$tmp/$program-twin"
		done
	done
	rm -f "$tmp"/*
}

check_kinds classic
runs=1
check_kinds single distant counter
ktap_done
