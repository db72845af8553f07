#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# ctest, meson test and cargo test each fail on a planted bug, and pass once it is fixed.
. selftests/runners/lib.sh

recipes=$prefix/share/avio/runners
# Every search here ends by itself, and a busy host must not end it sooner.
max_time=200

# The lines that a project adds for avio.
set_up()
{
	sed -n '/^# avio: begin/,/^# avio: end/{/^#/!p}' "$1"
}

# is_short FILE: they are five at most, and no other line knows of avio.
is_short()
{
	[ "$(set_up "$1" | wc -l)" -le 5 ] &&
		! sed '/^# avio: begin/,/^# avio: end/d' "$1" | grep -i avio
}

# attempt NAME CMD...: leaves NAME.log and NAME.verdict.
attempt()
{
	name=$1
	shift
	if "$@" >"$tmp/$name.log" 2>&1; then echo passes; else echo fails; fi >"$tmp/$name.verdict"
}

# merge NAME DIRECTORY: leaves NAME.json, NAME.xml and NAME.schedules.
merge()
{
	avioctl merge --json "$tmp/$1.json" --output "$tmp/$1.xml" "$2" >>"$tmp/$1.log" 2>&1
	find "$2" -name '*.schedule' >"$tmp/$1.schedules"
}

# build_and_ctest FIXED
build_and_ctest()
{
	cmake -B build -DCMAKE_BUILD_TYPE=Debug -DAVIO_MAX_TIME="$max_time" -DFIXED="$1" &&
		cmake --build build && ctest --test-dir build -j2 --output-on-failure
}

try_cmake()
{
	attempt cmake-bug build_and_ctest OFF
	cp build/avio/report.json "$tmp/cmake-bug.json"
	cp build/avio/junit.xml "$tmp/cmake-bug.xml"
	attempt cmake-fix build_and_ctest ON
	merge cmake-fix build/avio/results
}

try_meson()
{
	sed -i "s/'--max-time', '[0-9]*'/'--max-time', '$max_time'/" meson.build
	meson setup build >/dev/null
	attempt meson-bug meson test -C build --setup avio --print-errorlogs
	merge meson-bug build/avio
	meson configure build -Dfixed=true >/dev/null
	attempt meson-fix meson test -C build --setup avio --print-errorlogs
	merge meson-fix build/avio
}

try_cargo()
{
	export CARGO_HOME="$tmp/cargo-home"
	sed -i "s/--max-time [0-9]*/--max-time $max_time/" .cargo/config.toml
	attempt cargo-bug env RUST_BACKTRACE=1 cargo test --offline
	merge cargo-bug target/avio
	attempt cargo-fix cargo test --offline --features fixed
	merge cargo-fix target/avio
}

# has_verdict NAME VERDICT
has_verdict()
{
	cat "$1.log" && [ "$(cat "$1.verdict")" = "$2" ]
}

# cases JUNIT CONDITION: the names of those test cases.
cases()
{
	xmllint --xpath "//testcase[$2]/@name" "$1" 2>/dev/null | cut -d'"' -f2 | LC_ALL=C sort |
		paste -sd,
}

# check RUNNER FUNCTION FAILED SKIPPED PASSED
check()
{
	ktap_check "$1: the bug fails the suite" has_verdict "$1-bug" fails
	ktap_eq "$1: the report blames $2(), and says in which tests" \
		"$(jq -r --arg f "$2" '[.failures[] | select(.violation == "atomicity" and
			any(.history[] | select(.mark == "I"); .function | contains($f))).test]
			| sort | join(",")' "$1-bug.json")" "$3"
	ktap_eq "$1: JUnit has what failed" "$(cases "$1-bug.xml" 'failure or error')" "$3"
	ktap_eq "$1: what was skipped" "$(cases "$1-bug.xml" skipped)" "$4"
	ktap_eq "$1: and what passed" "$(cases "$1-bug.xml" 'not(failure|skipped|error)')" "$5"
	ktap_check "$1: the fix passes the suite" has_verdict "$1-fix" passes
	ktap_eq "$1: every schedule was tried, and no failure is left" \
		"$(jq -c '[.failures[]?, (.searches | map(.exhaustive) | unique)]' "$1-fix.json"
			cat "$1-fix.schedules")" "[[true]]"
}

ktap_check "it installs" staged install-tool
ktap_check "a guest is prepared before any test's time runs" scripts/vm-image
cp -R selftests/runners/cmake selftests/runners/meson selftests/runners/cargo "$tmp"
cd "$tmp" || exit

for file in cmake/CMakeLists.txt meson/meson.build cargo/.cargo/config.toml; do
	ktap_check "$file sets avio up in five lines at most" is_short $file
done
ktap_eq "Meson's lines are the installed recipe" "$(set_up meson/meson.build)" \
	"$(grep -v '^#' "$recipes/setup.meson")"
ktap_eq "and so are Cargo's" "$(set_up cargo/.cargo/config.toml)" \
	"$(grep -v '^#' "$recipes/cargo-config.toml")"

# Side by side, so that one builds while another has the guest.
for runner in cmake meson cargo; do
	(cd $runner && "try_$runner") &
done
wait

check cmake deposit Account.TwoThreads,two-deposits Account.Interest one-deposit
ktap_match "cmake: ctest prints the merged report" "$(cat cmake-bug.log)" \
	"failed +two-deposits: .*lost update of total"
check meson buy "tickets together" "tickets refund" "tickets alone"
ktap_match "meson: a skip stays one" "$(cat meson-bug.log)" "refunds +SKIP"
ktap_eq "meson: SARIF names the source as the repository does" \
	"$(cd meson && avioctl report --format sarif ../meson-bug.json |
		jq -r '.runs[0].results[0].locations[0].physicalLocation.artifactLocation.uri')" tickets.c
check cargo count visits::tests::two_visitors visits::tests::unfinished visits::tests::overflow
ktap_match "cargo: backtraces are off in a search" "$(cat cargo-bug.log)" "had RUST_BACKTRACE=0"
ktap_match "cargo: the doctest runs too" "$(cat cargo-fix.log)" "count \(line [0-9]+\).* ok"

ktap_done
