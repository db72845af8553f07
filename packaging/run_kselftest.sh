#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Run the installed selftests, with the options of the kernel's script of the same name.
set -eu
cd "$(dirname "$(readlink -f "$0")")"

refuse()
{
	echo "run_kselftest.sh: $*" >&2
	exit 2
}

tests=''
while [ $# -gt 0 ]; do
	case $1 in
	-l | --list)
		exec cat kselftest-list.txt
		;;
	-t | --test)
		grep -qxF -- "${2-}" kselftest-list.txt || refuse "no test '${2-}'; --list shows them"
		tests="$tests ${2#avio:}"
		shift
		;;
	-c | --collection)
		[ "${2-}" = avio ] || refuse "the only collection is avio"
		shift
		;;
	*)
		refuse "usage: run_kselftest.sh [--list] [--collection avio] [--test avio:TEST]..."
		;;
	esac
	shift
done
[ -n "$tests" ] || tests=$(cut -d: -f2- kselftest-list.txt)

[ "$(id -u)" = 0 ] || refuse "the tests need root"
[ -d /sys/module/avio ] || refuse "the module is not loaded; run modprobe avio"
AVIO_KO=${AVIO_KO:-$(modinfo -n avio)}
PATH=$PWD/avio/build/bin:$PATH
export AVIO_KO
logs=$(mktemp -d --tmpdir avio-selftests.XXXXXX)
echo "run_kselftest.sh: the output of each test is kept in $logs" >&2
cd avio
# shellcheck disable=SC2086
exec selftests/run "$logs" $tests
