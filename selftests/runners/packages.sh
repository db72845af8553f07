#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The CMake package and the pkg-config files, as installed. No test runs under avio here.
. selftests/runners/lib.sh

source=selftests/runners/awkward
build="$tmp/a build"

# passes_recorded PROGRAM
passes_recorded()
{
	"$1" && objdump -d "$1" | grep -q 'call.*__sanitizer_cov_trace_pc'
}

# of_test NAME FILTER: from what ctest would run.
of_test()
{
	jq -c --arg name "$1" ".tests[] | select(.name == \$name) | $2" "$tmp/tests.json"
}

# property NAME PROPERTY
property()
{
	of_test "$1" ".properties[] | select(.name == \"$2\").value"
}

ktap_check "it installs" staged install-tool install-runners

# shellcheck disable=SC2046
cc $(pkg-config --cflags avio-test avio-record) -o "$tmp/program" $source/uses_header.c \
	$(pkg-config --libs avio-test)
ktap_check "pkg-config gives the header and the recorder's flags" passes_recorded "$tmp/program"
ktap_eq "and the version" "avioctl $(pkg-config --modversion avio-test)" "$(avioctl --version)"

ktap_check "find_package() finds it" cmake -S $source -B "$build"
ktap_check "the project builds" cmake --build "$build"
ktap_check "the imported targets give the same" passes_recorded "$build/uses_header"

ctest --test-dir "$build" --show-only=json-v1 | sed -n '/^{/,/^}/p' >"$tmp/tests.json"
# shellcheck disable=SC2016
ktap_eq "a test gets the launcher, its name and its arguments as they were" \
	"$(of_test arguments '.command[1:] | del(.[8])')" \
	'["provoke","--max-time","30","--vm","--max-runs","5","--each-test","--results","--test-name","arguments","--","sh","-c","exit 0; $x","","a\"b"]'
ktap_eq "a program beside the test is found" "$(of_test old-signature '.command[-1]')" \
	"\"$build/uses_header\""
ktap_eq "EXCLUDE leaves a test alone" "$(of_test left-out '.command | length')" 1
ktap_eq "a time-out grows" "$(property arguments TIMEOUT)" 330
ktap_eq "a test that must fail runs as it is" "$(property must-fail ENVIRONMENT_MODIFICATION)" \
	'["AVIO_OFF=set:1"]'
ktap_match "a finding fails a test that is judged by its output" \
	"$(property by-output FAIL_REGULAR_EXPRESSION)" "failed under avio"
ktap_match "ctest may start in a directory below" "$(ctest --test-dir "$build/below" -N -V)" \
	'avioctl.*"below"'

cmake -B "$build" -S $source -DAVIO_VM=OFF -DAVIO_EACH_TEST=OFF >/dev/null
ktap_eq "--vm and --each-test can be turned off" \
	"$(ctest --test-dir "$build" -N -V | grep -c -e --vm -e --each-test)" 0
rm -f "$build/own-step"
ktap_check "with AVIO_OFF=1 the tests need no module" env AVIO_OFF=1 ctest --test-dir "$build"
ktap_check "the project's own CTestCustom.cmake still counts" test -e "$build/own-step"
cmake -B "$build" -S $source -DAVIO_TESTS=OFF >/dev/null
ktap_eq "AVIO_TESTS=OFF leaves out avio" "$(ctest --test-dir "$build" -N -V | grep -c avioctl)" 0

staged uninstall-runners
ktap_eq "it uninstalls" "$(find "$prefix" -name '*.cmake' -o -name '*.pc' -o -name runners)" ""

ktap_done
