# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# One traced and classified access, against getppid() in the same process.

# time_trap DETECTORS [OPTIONS...]: sets $access_ns.
time_trap()
{
	local report=$results/$1.json made call_ns

	ctl run --exact --json "$report" "${@:2}" "${options[@]}" -- "$bin/trapcost" >"$tmp/trap"
	{ read -r _ made && read -r _ access_ns && read -r _ call_ns; } <"$tmp/trap"
	read_cost "$report"
	[ "$accesses" -ge "$made" ] || die "only $accesses of $made accesses were seen; see $report"
	sample ns "$1" access "$access_ns"
	sample ns "$1" "getppid()" "$call_ns"
	# While order is followed, its tracepoint slows the yardstick too.
	[ "$1" = all ] ||
		sample_ratio ratio "$1" "access / getppid()" $((10#${access_ns/./})) $((10#${call_ns/./}))
}

section_trap()
{
	local round access_ns plain_ns

	for ((round = 0; round < ${reps:-5}; round++)); do
		time_trap atomicity,lost-update --detect atomicity,lost-update
		time_trap atomicity
		plain_ns=$access_ns
		time_trap all --detect all
		sample_ratio all all "access / atomicity's" $((10#${access_ns/./})) $((10#${plain_ns/./}))
		# The tracepoint stays for 10 s.
		pause 11
	done
	table ns "Nanoseconds, by detectors" %.0f
	table ratio "The cost of an access in system calls" %.2f
	table all "The cost of an access with every detector" %.2f
}
