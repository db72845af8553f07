# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# The original SPLASH-2 programs at the suite's default sizes, with two threads.

# Name, path under codes/, arguments, and standard input.
original_programs=(
	'barnes|apps/barnes/BARNES||\n16384\n123\n\n0.025\n0.05\n1.0\n2.0\n5.0\n0.075\n0.25\n2\n'
	'fmm|apps/fmm/FMM||two cluster\nplummer\n16384\n1e-6\n2\n5\n.025\n0.0\ncost zones\n'
	'ocean-contiguous|apps/ocean/contiguous_partitions/OCEAN|-n258 -p2|'
	'ocean-non-contiguous|apps/ocean/non_contiguous_partitions/OCEAN|-n258 -p2|'
	'radiosity|apps/radiosity/RADIOSITY|-p 2 -batch -room|'
	'raytrace|apps/raytrace/RAYTRACE|-p2 -m64 inputs/car.env|'
	'volrend|apps/volrend/VOLREND|2 inputs/head|'
	'water-nsquared|apps/water-nsquared/WATER-NSQUARED||1.5e-16 512 3 6\n-1 3000 3 0\n2 6.212752\n'
	'water-spatial|apps/water-spatial/WATER-SPATIAL||1.5e-16 512 3 6\n-1 3000 3 0\n2 6.212752\n'
	'cholesky|kernels/cholesky/CHOLESKY|-p2 inputs/tk15.O|'
	'fft|kernels/fft/FFT|-m16 -p2|'
	'lu-contiguous|kernels/lu/contiguous_blocks/LU|-n512 -b16 -p2|'
	'lu-non-contiguous|kernels/lu/non_contiguous_blocks/LU|-n512 -b16 -p2|'
	'radix|kernels/radix/RADIX|-n1048576 -r1024 -p2|'
)

# compare_original NAME PROGRAM ARGUMENTS INPUT: in a copy of its folder, as some write files there.
# It runs in a subshell, so that a failure ends only this program's comparison.
# shellcheck disable=SC2034
compare_original()
(
	local input=$tmp/input program=./${2##*/} plain_limit=$limit arguments round tool status=0

	read -ra arguments <<<"$3"
	printf %b "$4" >"$input"
	rm -rf "$tmp/program"
	cp -rL "${2%/*}" "$tmp/program" || die "cannot copy ${2%/*}"
	cd "$tmp/program" || exit
	for ((round = 0; round < ${reps:-3}; round++)); do
		for tool in $tools; do
			[ "$tool" != avio-exact ] || continue
			[ "$tool" != tsan ] || [ -x "$program-tsan" ] || continue
			time_plain "$program" "${arguments[@]}"
			(time_tool "$1" "$tool" "$program" "${arguments[@]}") || status=1
		done
	done
	exit "$status"
)

section_original()
{
	local codes=$splash2 chosen=() missing='' failed='' entry name path arguments text

	: "${limit:=300}"
	[ ! -d "$codes/codes" ] || codes+=/codes
	one_of program "$workloads" "${original_programs[@]%%|*}"
	for entry in "${original_programs[@]}"; do
		IFS='|' read -r name path _ <<<"$entry"
		[[ " ${workloads:-$name} " == *" $name "* ]] || continue
		chosen+=("$entry")
		[ -x "$codes/$path" ] || missing+=" $path"
	done
	[ -z "$missing" ] || die "$codes lacks$missing; build them, or name the rest with --workloads"
	for entry in "${chosen[@]}"; do
		IFS='|' read -r name path arguments text <<<"$entry"
		compare_original "$name" "$codes/$path" "$arguments" "$text" || failed+=" $name"
	done
	peer_tables
	[ -z "$failed" ] || die "some runs failed, so there are fewer or no figures for:$failed"
}
