# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
# What the benchmark's sections share. Starting a process takes tens of milliseconds under
# emulation, so nothing here starts one during a timed window, and results are left in variables.

bin=$PWD/build/splash2
tmp=$(mktemp -d) || exit
trap 'stop_jobs; rm -rf "$tmp"' EXIT
mkfifo "$tmp/silence"
exec {silence}<>"$tmp/silence"

# The script and avioctl must get a CPU among 256 busy threads. Targets go back to normal.
normally=()
if renice -n -20 $$ >/dev/null 2>&1; then
	normally=(nice -n 20)
fi

stop_jobs()
{
	local pid

	for pid in $(jobs -p); do
		kill "$pid" && wait "$pid"
	done 2>/dev/null
}

pause()
{
	read -r -t "$1" -u "$silence" || :
}

say()
{
	echo "  $*" >&2
}

begin_section()
{
	if ! mkdir -p "$out/$1" || ! results=$(realpath "$out/$1"); then
		die "cannot write to $out; choose another --out"
	fi
	rm -f "$results"/*.json
	: >"$results/samples.tsv"
	printf '\n## %s\n' "$1"
}

# sample TABLE ROW COLUMN VALUE
sample()
{
	printf '%s\t%s\t%s\t%s\n' "$@" >>"$results/samples.tsv"
}

# sample_ratio TABLE ROW COLUMN A B [MARK]: A over B, which are whole numbers.
sample_ratio()
{
	local ratio=$(($4 * 10000 / ($5 > 0 ? $5 : 1)))

	printf -v ratio %d.%04d $((ratio / 10000)) $((ratio % 10000))
	sample "$1" "$2" "$3" "${6-}$ratio"
}

# table TABLE TITLE FORMAT [STYLE [mean]]
table()
{
	title=$2 awk -v table="$1" -v format="$3" -v style="${4-}" -v mean="${5-}" \
		-f splash2/table.awk "$results/samples.tsv"
}

# ctl ARGUMENTS...: avioctl, silent unless it fails.
ctl()
{
	avioctl "$@" 2>"$tmp/ctl.log" || die "avioctl $* failed: $(<"$tmp/ctl.log")"
}

# read_cost REPORT: sets $elapsed_ns, $cost_ns, $peak_memory_bytes, $accesses and $broken.
read_cost()
{
	local text key

	read -r -d '' text <"$1"
	for key in elapsed_ns cost_ns peak_memory_bytes accesses broken; do
		[[ $text =~ \"$key\":\ *([0-9]+) ]] || die "$1 has no $key"
		printf -v "$key" %s "${BASH_REMATCH[1]}"
	done
	[ "$broken" = 0 ] || die "the module gave up a session; see $1"
}

# planted_rank NAME REPORT: prints the rank of that workload's planted bug, or "-".
planted_rank()
{
	local lines

	lines=$(awk '{ for (i = 1; i <= 3; i++) if (index($0, "/* " substr("PRI", i, 1) " */")) at[i] = NR }
		END { print at[1] "," at[2] "," at[3] }' "splash2/$1.c")
	jq -r --arg file "$1.c" "[.findings[] | .case == 6 and .i.file == \$file and
		[.p.line, .r.line, .i.line] == [$lines]] | index(true) | if . then . + 1 else \"-\" end" "$2"
}

# start_load CMD...: starts a program that prints "progress SECONDS WORK", as $load.
start_load()
{
	[ -z "${progress-}" ] || exec {progress}<&-
	rm -f "$tmp/load"
	: >"$tmp/load"
	exec {progress}<"$tmp/load"
	"${normally[@]}" "$@" >>"$tmp/load" &
	load=$!
	next_progress
}

# Sets $at_us, $work and, if it counts them, $misfires from the load's next line of progress. Fails if there is none yet.
read_progress()
{
	local word seconds count misfired

	while read -r -u "$progress" word seconds count misfired; do
		[ "$word" = progress ] || continue
		at_us=$((10#${seconds/./})) work=$count misfires=$misfired
		return 0
	done
	return 1
}

next_progress()
{
	local deadline=$((SECONDS + 120))

	until read_progress; do
		kill -0 "$load" 2>/dev/null || die "the load ended early: $(tail -n 3 "$tmp/load")"
		[ "$SECONDS" -lt "$deadline" ] || die "the load has made no progress for two minutes"
		pause 0.05
	done
}

# Sets $rate, in work per 1000 s, from one window. Its ends are the load's own time stamps.
time_window()
{
	local from_us from_work

	while read_progress; do :; done
	pause "$window"
	next_progress
	from_us=$at_us from_work=$work
	while read_progress; do :; done
	while [ "$work" = "$from_work" ]; do
		next_progress
	done
	rate=$(((work - from_work) * 1000000000 / (at_us - from_us)))
}

# time_pair ROW COLUMN PID [BUDGET]: a window with avio attached to PID, against the mean of the
# plain windows on either side. $rate comes in as the one before, and is left as the one after.
# With no BUDGET nothing is attached, which shows the noise.
time_pair()
{
	local before=$rate during report=$results/${1//[ ,]/}-${4-}.json

	# An allowance would outweigh the budget in so short an attach.
	[ -z "${4-}" ] || ctl attach --background --budget "$4" --allowance 0 "${options[@]}" "$3"
	time_window
	during=$rate
	[ -z "${4-}" ] || ctl detach --json "$report" "$3"
	time_window
	sample_ratio slowdown "$1" "$2" $((before + rate)) $((2 * during))
	sample_ratio throughput "$1" "$2" $((200 * during)) $((before + rate))
	[ "${4-}" ] || return 0
	read_cost "$report"
	sample_ratio charged "$1" "$2" $((100 * cost_ns)) $((elapsed_ns - cost_ns))
	sample_ratio seen "$1" "$2" $((accesses * 1000)) $((elapsed_ns / 1000000))
}

# time_pairs ROW PID COUNT BUDGET...: rounds of a pair for each budget, and one for the noise.
time_pairs()
{
	local round budget

	time_window
	time_window
	for ((round = 0; round < $3; round++)); do
		time_pair "$1" "not attached" "$2"
		for budget in "${@:4}"; do
			time_pair "$1" "budget $budget" "$2" "$budget"
		done
	done
}

pair_tables()
{
	table slowdown "Slowdown while attached" %.3f spread "${1-}"
	table charged "Charged to the budget, in percent of the remaining time" %.1f
	table seen "Accesses seen in a second" %.0f
}
