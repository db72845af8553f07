# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
# What kernels/races/manifest and the marks in the sources expect, and what reports hold, in one form:
#
#	KIND FILE:LINE...
#
# The lines are those of the two accesses, or of a cycle's edges. They are sorted as text, and
# each is there once. Source this from the root of the tree.

export LC_ALL=C
# By a program's name. One of kind none has no lines, and only such a one has a twin_of.
declare -A kind_of variable_of twin_of lines_of
race_names=()

read_race_manifest()
{
	local name kind variable twin place

	while read -r name kind variable twin; do
		[[ $name == [a-z]* ]] || continue
		race_names+=("$name")
		kind_of[$name]=$kind
		variable_of[$name]=$variable
		twin_of[$name]=${twin#-}
		lines_of[$name]=''
	done <kernels/races/manifest
	while read -r place; do
		name=${place%%.*}
		lines_of[$name]+=${lines_of[$name]:+ }$place
	done < <(cd kernels/races && grep -nE '/\* [RIE] \*/' -- *.c *.cc *.rs | cut -d : -f 1,2 | sort)
}
read_race_manifest

# race_programs [KIND...]: the names of those kinds, or all.
race_programs()
{
	local name

	for name in "${race_names[@]}"; do
		if [[ $# == 0 || " $* " == *" ${kind_of[$name]} "* ]]; then
			echo "$name"
		fi
	done
}

# detector_of NAME: the detector that should report it or, for a twin, the program that it corrects.
detector_of()
{
	echo "${kind_of[${twin_of[$1]:-$1}]}"
}

# expected_finding NAME: nothing for a twin.
expected_finding()
{
	[ "${kind_of[$1]}" = none ] || echo "${kind_of[$1]} ${lines_of[$1]}"
}

# race_findings REPORT: a line for each finding that the JSON report shows, with a tab and the
# variable's name after it. It fails for a report that saw no access, which would prove nothing.
race_findings()
{
	jq -rn 'input | if .coverage.accesses > 0 and .coverage.broken == 0 then .findings[]
			else error("it saw no access, or the detector broke") end |
		([.kind] + (if .kind == "lock-order" then .edges else [.r, .i] end |
			map("\(.file // "?"):\(.line)") | unique) | join(" ")) +
		"\t" + (.variable.name // "-" | sub("^(struct|class) |^.*::"; "") | gsub("\\[[^]]*\\]"; ""))' "$1"
}

# race_shown NAME REPORT: a finding has that program's kind and lines. Others may stand beside it.
race_shown()
{
	local findings

	findings=$(race_findings "$2") && [[ $'\n'$findings == *$'\n'"$(expected_finding "$1")"$'\t'* ]]
}

# race_listed NAME FINDINGS: among those lines from race_findings is such a one, and it has the
# manifest's variable or a member of it, if the manifest gives one.
race_listed()
{
	local start

	start=$'\n'$(expected_finding "$1")$'\t'
	if [ "${variable_of[$1]}" = - ]; then
		[[ $'\n'$2 == *"$start"* ]]
	else
		[[ $'\n'$2$'\n' == *"$start${variable_of[$1]}"[$'\n'.]* ]]
	fi
}

# race_named NAME REPORT: the same for a report.
race_named()
{
	local findings

	findings=$(race_findings "$2") && race_listed "$1" "$findings"
}

# race_silent REPORT: it saw accesses, and shows no finding.
race_silent()
{
	local findings

	findings=$(race_findings "$1") && [ -z "$findings" ]
}

# race_as_expected NAME REPORT: race_named for a program with a bug, and race_silent for a twin.
race_as_expected()
{
	if [ "${kind_of[$1]}" = none ]; then
		race_silent "$2"
	else
		race_named "$@"
	fi
}
