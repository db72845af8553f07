# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
# What kernels/manifest expects, and what reports hold, in one form:
#
#	CASE VARIABLE FILE:P FILE:R FILE:I

# Looking for a locale costs each program several round trips to the host.
export LC_ALL=C
declare -A expected
runs=1
[ -z "${AVIO_LONG-}" ] || runs=20

# programs KIND...: the names of those kinds.
programs()
{
	awk -v kinds=" $* " '/^[a-z]/ && index(kinds, " " $2 " ") { print $1 }' kernels/manifest
}

while read -r name finding; do
	expected[$name]=$finding
done < <(awk '
	FILENAME ~ /manifest$/ {
		if (/^[a-z]/)
			print $1, $3, $4, at[$1, "P"], at[$1, "R"], at[$1, "I"]
		next
	}
	{
		split(FILENAME, part, "[/.]")
		for (text = $0; match(text, /\/\* [PRI] \*\//); text = substr(text, RSTART + RLENGTH))
			at[part[2], substr(text, RSTART + 3, 1)] = part[2] "." part[3] ":" FNR
	}' kernels/*.c kernels/*.cc kernels/*.rs kernels/manifest)

# flatten REPORT...: writes REPORT.shown and REPORT.all, which also has what is hidden. Neither is
# written for a report that saw no access. It takes many at once because jq is slow to start.
flatten()
{
	jq -r 'def form: "\(.case) \(.variable.name | sub("^struct "; "")) " +
			([.p, .r, .i] | map("\(.file):\(.line)") | join(" "));
		select(.coverage.accesses > 0 and .coverage.broken == 0) | input_filename as $f |
		"\($f).shown\t", "\($f).all\t", (.findings[] | "\($f).shown\t" + form),
		(.findings[], .hidden[] | "\($f).all\t" + form)' "$@" |
		awk -F '\t' '{ print $2 >>$1; close($1) }'
}

# shows NAME REPORT: the flattened report has that program's bug.
shows()
{
	[ -e "$2.shown" ] && [[ $(<"$2.shown")$'\n' == *$'\n'"${expected[$1]}"$'\n'* ]]
}

# lacks NAME REPORT: it has nothing on the bug's three lines, hidden or not.
lacks()
{
	[ -e "$2.all" ] && [[ $(<"$2.all")$'\n' != *" ${expected[$1]#* * }"$'\n'* ]]
}

# every_run TITLE PREDICATE NAME PREFIX: one result for the reports PREFIX.1 to PREFIX.$runs.
every_run()
{
	local run good=0 bad=''

	for ((run = 1; run <= runs; run++)); do
		if "$2" "$3" "$4.$run"; then
			good=$((good + 1))
		else
			bad=$4.$run
		fi
	done
	if [ -z "$bad" ]; then
		ktap_pass "$1, $good of $runs"
	else
		ktap_fail "$1, $good of $runs" "the bug is ${expected[$3]}" "$(cat "$bad.log")"
	fi
}
