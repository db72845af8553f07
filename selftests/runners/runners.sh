#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# ctest, meson test and cargo test each fail on a planted bug, and pass once it is fixed.
. selftests/runners/lib.sh

samples=$PWD/selftests/runners
recipes=$prefix/share/avio/runners

# expect NAME pass|fail CMD...
expect()
{
	name=$1 wanted=$2
	shift 2
	ktap_run "$@"
	if [ "$wanted" = "$([ "$status" = 0 ] && echo pass || echo fail)" ]; then
		ktap_pass "$name"
	else
		ktap_fail "$name" "status $status: $out $err"
	fi
}

# The lines that a project adds for avio.
set_up()
{
	sed -n '/^# avio: begin/,/^# avio: end/{/^#/!p}' "$samples/$1"
}

# is_short FILE: they are five at most, and no other line knows of avio.
is_short()
{
	[ "$(set_up "$1" | wc -l)" -le 5 ] &&
		! sed '/^# avio: begin/,/^# avio: end/d' "$samples/$1" | grep -i avio
}

# cases JUNIT CONDITION: the names of those test cases.
cases()
{
	xmllint --xpath "//testcase[$2]/@name" "$1" 2>/dev/null | cut -d'"' -f2 | LC_ALL=C sort |
		paste -sd,
}

# check_reports RUNNER JSON JUNIT FUNCTION FAILED SKIPPED PASSED
check_reports()
{
	ktap_eq "$1: the report has one finding, in $4(), and says which tests showed it" \
		"$(jq -r --arg f "$4" '.findings | map(select(.hidden | not) |
			"\(.i | tostring | contains($f)) \(.tests | sort | join(","))") | join(";")' "$2")" \
		"true $5"
	ktap_eq "$1: JUnit has what failed, was skipped and passed" \
		"$(cases "$3" failure); $(cases "$3" skipped); $(cases "$3" 'not(failure|skipped|error)')" \
		"$5; $6; $7"
}

# merge DIRECTORY: into $tmp/report.json and $tmp/junit.xml.
merge()
{
	avioctl merge --json "$tmp/report.json" --output "$tmp/junit.xml" "$1" 2>/dev/null
}

# check_clean RUNNER DIRECTORY
check_clean()
{
	merge "$2"
	ktap_eq "$1: no finding and no schedule is left" \
		"$(jq '.findings | length' "$tmp/report.json")$(find "$2" -name '*.schedule')" 0
}

# cmake_build ON|OFF
cmake_build()
{
	cmake -S "$samples/cmake" -B "$tmp/cmake" -DCMAKE_BUILD_TYPE=Debug -DFIXED="$1" &&
		cmake --build "$tmp/cmake" -j2
}

staged install-tool install-runners >/dev/null
# The checkout's own avioctl shares the guest's image with the other tests.
ln -sf "$PWD/build/bin/avioctl" "$prefix/bin/avioctl"
cp -R "$samples/cargo" "$tmp"
cd "$tmp/cargo" || exit
export CARGO_HOME="$tmp/cargo-home"

for file in cmake/CMakeLists.txt meson/meson.build cargo/.cargo/config.toml; do
	ktap_check "$file sets avio up in five lines at most" is_short $file
done
ktap_eq "Meson's lines are the installed recipe" "$(set_up meson/meson.build)" \
	"$(grep -v '^#' "$recipes/setup.meson")"
ktap_eq "and so are Cargo's" "$(set_up cargo/.cargo/config.toml)" \
	"$(grep -v '^#' "$recipes/cargo-config.toml")"

ktap_check "CMake: the project builds" cmake_build OFF
ktap_check "Meson: the project is set up" meson setup "$tmp/meson" "$samples/meson"

expect "CMake: the bug fails the suite" fail ctest --test-dir "$tmp/cmake" -j2
ktap_match "CMake: ctest prints the merged report" "$out $err" "lost update of total"
check_reports CMake "$tmp/cmake/avio/report.json" "$tmp/cmake/avio/junit.xml" deposit \
	Account.TwoThreads,two-deposits Account.Interest one-deposit
cmake_build ON >/dev/null
expect "CMake: the fix passes it" pass ctest --test-dir "$tmp/cmake" -j2
check_clean CMake "$tmp/cmake/avio/results"

expect "Meson: the bug fails the suite" fail meson test -C "$tmp/meson" --setup avio
ktap_match "Meson: a skip stays one" "$out" "refunds +SKIP"
merge "$tmp/meson/avio"
check_reports Meson "$tmp/report.json" "$tmp/junit.xml" buy \
	"tickets together" "tickets refund" "tickets alone"
meson configure "$tmp/meson" -Dfixed=true >/dev/null
expect "Meson: the fix passes it" pass meson test -C "$tmp/meson" --setup avio
check_clean Meson "$tmp/meson/avio"

expect "Cargo: the bug fails the suite" fail cargo test --offline
merge target/avio
check_reports Cargo "$tmp/report.json" "$tmp/junit.xml" count \
	visits::tests::two_visitors visits::tests::unfinished visits::tests::overflow
expect "Cargo: the fix passes it" pass cargo test --offline --features fixed
ktap_match "Cargo: the doctest runs too" "$out" "count \(line [0-9]+\).* ok"
check_clean Cargo target/avio

ktap_done
