# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# Whole runs under each tool, each against a plain run of the same size just before it.

# time_run TOOL REPORT CMD...: standard input is $input. Sets $wall_us, $parallel_us, $rss_kib,
# and $mark, which is > if the run was cut off.
time_run()
{
	local tool=$1 report=$2 prefix=() wall end status word seconds

	shift 2
	case $tool in
	avio-5) prefix=(--budget 5 --allowance 20) ;;&
	avio-exact) prefix=(--exact) ;;&
	avio-*) prefix=(avioctl run --json "$report" "${prefix[@]}" "${options[@]}" --) ;;
	helgrind) prefix=(valgrind --tool=helgrind) ;;
	tsan) set -- "$1-tsan" "${@:2}" ;;
	esac
	rm -f "$report"
	TSAN_OPTIONS=exitcode=0 "${normally[@]}" "$bin/stopwatch" "$tmp/time" "$limit" \
		"${prefix[@]}" "$@" <"${input:-/dev/null}" >"$tmp/stdout" 2>"$tmp/stderr"
	read -r wall end rss_kib status <"$tmp/time"
	wall_us=$((10#${wall/./})) parallel_us='' mark=''
	case $status in
	0) ;;
	cut) mark='>' ;;
	*) die "${prefix[*]} $* ended with status $status: $(tail -n 5 "$tmp/stderr")" ;;
	esac
	while read -r word seconds _; do
		[[ $seconds =~ ^[0-9]+\.[0-9]{6}$ ]] || continue
		case $word in
		progress) : "${parallel_us:=$((10#${end/./} - 10#${seconds/./}))}" ;;
		seconds) parallel_us=$((10#${seconds/./})) ;;
		esac
	done <"$tmp/stdout"
}

time_plain()
{
	local limit=${plain_limit:-3600}

	time_run plain "$tmp/none" "$@"
	[ -z "$mark" ] || die "$* has not ended in $limit s"
	plain_wall_us=$wall_us plain_parallel_us=$parallel_us plain_rss_kib=$rss_kib
}

# time_tool NAME TOOL CMD...: against the last time_plain.
time_tool()
{
	local name=$1 tool=$2 report=$results/$1-$2.json

	say "$name under $tool"
	time_run "$tool" "$report" "${@:3}"
	sample_ratio wall "$name" "$tool" "$wall_us" "$plain_wall_us" "$mark"
	if [ "$parallel_us" ] && [ "$plain_parallel_us" ]; then
		sample_ratio parallel "$name" "$tool" "$parallel_us" "$plain_parallel_us" "$mark"
	fi
	sample_ratio plain "$name" "$tool" "$plain_wall_us" 1000000
	sample_ratio memory "$name" plain "$plain_rss_kib" 1024
	if [ -e "$report" ]; then
		read_cost "$report"
		rss_kib=$((rss_kib + peak_memory_bytes / 1024))
	fi
	sample_ratio memory "$name" "$tool" "$rss_kib" 1024 "$mark"
}

# The peers do not rank, and count as finding the bug if they name the line of its write.
note_planted()
{
	local name=$1 tool=$2 rank=- line

	if [ -e "$results/$name-$tool.json" ]; then
		rank=$(planted_rank "$name" "$results/$name-$tool.json")
	elif [[ $tool != avio-* ]]; then
		line=$(grep -nF '/* I */' "splash2/$name.c")
		! grep -qw "$name.c:${line%%:*}" "$tmp/stderr" || rank=1
	fi
	sample planted "$name" "$tool" "$rank"
}

# compare_at NAME PRESET TOOL...: those of the tools that were asked for.
compare_at()
{
	local name=$1 command=("$bin/$1" --bug --progress --preset "$2") tool plain=''

	for tool in "${@:3}"; do
		[[ " $tools " == *" $tool "* ]] || continue
		[ "$plain" ] || time_plain "${command[@]}"
		plain=timed
		time_tool "$name" "$tool" "${command[@]}"
		note_planted "$name" "$tool"
	done
}

peer_tables()
{
	table parallel "Slowdown of the parallel phase" %.2f spread mean
	table wall "Slowdown of the whole command, with start-up and report" %.2f spread mean
	table plain "Seconds of the plain run that each is compared with" %.2f
	table memory "Peak MiB: the largest process, plus the module" %.1f max
}

section_peers()
{
	local round name

	: "${limit:=30}"
	for ((round = 0; round < ${reps:-3}; round++)); do
		for name in ${workloads:-${all_workloads[*]}}; do
			[ "$name" != server ] || continue
			compare_at "$name" long avio-5 avio-run
			if [ "$round" = 0 ]; then
				compare_at "$name" short tsan helgrind
				compare_at "$name" small avio-exact
			else
				compare_at "$name" short tsan
			fi
		done
	done
	peer_tables
	table planted "Runs that reported the planted bug" "rank %.0f" hits
}
