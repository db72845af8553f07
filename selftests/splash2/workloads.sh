#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The benchmark's workloads check themselves, and its arithmetic and its SPLASH-2 mode are right.
. selftests/lib/ktap.sh

bin=build/splash2

for name in fft lu radix ocean barnes water; do
	for threads in 1 3; do
		ktap_run "$bin/$name" --preset small -p "$threads" -s "$threads"
		ktap_match "$name is right with -p $threads" "$status $(echo "$out" | xargs)" \
			"^0 .* misfires 0 check passed"
	done
	ktap_check "$name's bug leaves its results alone" "$bin/$name" --preset small --bug
done
ktap_run "$bin/server" --correct --heap 1 -p 256 --requests 200000
ktap_match "the correct server loses nothing" "$status $(echo "$out" | xargs)" "^0 .* misfires 0 "
ktap_check "the buggy one accounts for what it loses" "$bin/server" --heap 1 --requests 200000
ktap_run "$bin/fft" -p 0
ktap_match "a bad size is explained" "$status $err" "^2 .*-p needs a number from 1 to 256"

# cells STYLE: the table of the samples on standard input, on one line without its padding.
cells()
{
	tr ' ' '\t' | awk -v table=t -v format=%.1f -v style="$1" -v mean="${2-}" -f splash2/table.awk |
		grep -v '^|--' | xargs
}

ktap_eq "medians, quartiles, bounds and the geometric mean" \
	"$(printf 't %s\n' 'a x 10' 'a x 1' 'a x 3' 'a x 2' 'b x >10' | cells spread mean)" \
	"| | x | | a | 2.5 (1.8-4.8) | | b | >10.0 | | geometric mean | >5.0 |"
ktap_eq "misses are counted" "$(printf 't %s\n' 'a x -' 'a x 3' 'b x -' | cells hits)" \
	"| | x | | a | 1 of 2, 3.0 | | b | 0 of 1 |"

# Stand-ins for the suite, which log their arguments and input, and for the tools.
stand_in()
{
	mkdir -p "${1%/*}"
	printf '#!/bin/sh\n%s\n' "$2" >"$1"
	chmod +x "$1"
}

for path in apps/barnes/BARNES apps/fmm/FMM apps/radiosity/RADIOSITY apps/raytrace/RAYTRACE \
	apps/ocean/contiguous_partitions/OCEAN apps/ocean/non_contiguous_partitions/OCEAN \
	apps/volrend/VOLREND apps/water-nsquared/WATER-NSQUARED apps/water-spatial/WATER-SPATIAL \
	kernels/cholesky/CHOLESKY kernels/fft/FFT kernels/lu/contiguous_blocks/LU \
	kernels/lu/non_contiguous_blocks/LU kernels/radix/RADIX; do
	stand_in "$tmp/my suite/codes/$path" "touch output; echo $path \"\$@\" \$(cat) >>$tmp/log"
done
stand_in "$tmp/bin/valgrind" 'exec sleep 60'
# shellcheck disable=SC2016
stand_in "$tmp/bin/avioctl" '[ "$1" = run ] || exit 0; until [ "$1" = -- ]; do shift; done; shift; "$@"'

bench()
{
	ktap_run env PATH="$tmp/bin:$PATH" splash2/bench --out "$tmp/out" --reps 1 \
		--splash2 "$tmp/my suite" "$@"
}

bench --tools avio-run
ktap_eq "all 14 original programs run, plain and under the tool" \
	"$status $(uniq -c "$tmp/log" | grep -c '^ *2 ')" "0 14"
ktap_match "with their arguments" "$(cat "$tmp/log")" "RADIX -n1048576 -r1024 -p2$"
ktap_match "and their input" "$(cat "$tmp/log")" "BARNES 16384 123 .* 2$"
ktap_eq "outside the user's folder" "$(find "$tmp/my suite" -name output)" ""
bench --tools helgrind --workloads fft --limit 1
ktap_match "a tool that is cut off gives a lower bound" "$out" '^\| fft +\| >[0-9.]+ +\|$'
stand_in "$tmp/my suite/codes/kernels/fft/FFT" 'exit 3'
stand_in "$tmp/my suite/codes/apps/barnes/BARNES" 'exec sleep 60'
bench --tools avio-run --workloads barnes,fft,radix --limit 1
ktap_match "a program that fails or hangs is named, and fails the benchmark" "$status $(echo "$err" | tr '\n' ' ')" \
	"^1 .*BARNES has not ended in 1 s.*FFT.* status 3.*figures for: barnes fft"
ktap_match "the others keep their results" "$out" '^\| radix +\| [0-9.]+ +\|$'
rm "$tmp/my suite/codes/apps/fmm/FMM"
bench
ktap_match "a missing one is named first" "$status $err" "^1 .*lacks apps/fmm/FMM; "
ktap_done
