# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh disable=SC2034
# What the tests of detectors, the access log and the debugger share.
. selftests/ctl/lib.sh

kernels=$PWD/build/kernels

# marked FILE MARK: the number of the line with that comment.
marked()
{
	grep -n "/\* $2 \*/" "$1" | cut -d: -f1
}

# only NAME KIND CASE VARIABLE: a jq condition that the one finding is that of kernels/NAME.c.
only()
{
	echo "[.findings[] | [.kind, .case, .variable.name, .p.line, .r.line, .i.line]] ==" \
		"[[\"$2\", $3, \"$4\", $(marked "kernels/$1.c" P), $(marked "kernels/$1.c" R)," \
		"$(marked "kernels/$1.c" I)]]"
}
