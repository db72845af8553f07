# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
# What the tests of judging share.
. selftests/ctl/lib.sh

bin=$PWD/build/selftests/judge

# excused NAME VARIABLE REGEX: the interleaving was seen, and is routine for that reason.
excused()
{
	holds "$1" "any(.hidden[]; .hidden == \"routine\" and (.variable.name | test(\"$2\")) and
		any(.reasons[]; .against and (.text | test(\"$3\"))))"
}

# reported NAME VARIABLE FILTER: that variable has one finding, of which FILTER is true.
reported()
{
	holds "$1" "[.findings[] | select(.variable.name == \"$2\") | $3] == [true]"
}

# place FILE MARK: as a report writes the line with that comment.
place()
{
	echo "$1:$(grep -n "/\* $2 \*/" "selftests/judge/$1" | cut -d: -f1)"
}
