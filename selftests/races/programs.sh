# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# Runs kernels/races at the level in $level. Programs share a run, as starting avioctl costs most.
. selftests/ctl/lib.sh
. selftests/races/lib.sh

# run_all DETECTOR NAME...: one report for them all, with every access seen.
run_all()
{
	local names=("${@:2}") paths

	paths=("${names[@]/#/build/kernels/races/}")
	# shellcheck disable=SC2016
	ktap_run avioctl run --allowance 1000000 --detect "$1" --json "$json" -- \
		sh -c 'for path; do "$path" || exit; done' sh "${paths[@]/%/-$level}"
	ktap_eq "$1: ${#names[@]} programs ran, each with all of its order known" \
		"$status $(jq -r '.coverage | "\(.processes) \(.unordered) \(.dropped)"' "$json")" \
		"0 ${#names[@]} 0 0"
}

for detector in race lockset lock-order; do
	mapfile -t names < <(race_programs "$detector")
	run_all "$detector" "${names[@]}"
	findings=$(race_findings "$json")
	for name in "${names[@]}"; do
		ktap_check "$name is reported" race_listed "$name" "$findings"
	done
	run_all "$detector" "${names[@]/%/-fixed}"
	ktap_eq "$detector: the twins are silent" "$(race_findings "$json")" ""
done
ktap_done
