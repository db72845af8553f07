# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# Is each budget kept, and is it spent?

section_budgets()
{
	local name

	for name in ${workloads:-${all_workloads[*]} server}; do
		say "$name"
		if [ "$name" = server ]; then
			start_server
		else
			start_load "$bin/$name" --bug --progress -r 1000000000
		fi
		# shellcheck disable=SC2086
		time_pairs "$name" "$load" "${reps:-5}" $budgets
		stop_jobs
	done
	pair_tables mean
}
