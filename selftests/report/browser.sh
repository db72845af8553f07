#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The HTML report in Chromium, on a wide screen and a narrow one.
. selftests/report/lib.sh

# browse WIDTH: leaves what the page's driver saw in $out.
browse()
{
	set -- --window-size="$1,900"
	[ "$(id -u)" != 0 ] || set -- "$@" --no-sandbox
	ktap_run timeout 200 chromium --headless --disable-gpu --disable-quic --no-first-run \
		--disable-background-networking --disable-component-update --disable-sync \
		--host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir="$tmp/chromium" "$@" \
		--virtual-time-budget=5000 --dump-dom "file://$tmp/page.html"
	out=$(printf '%s\n' "$out" | grep '^[a-z]*=')
}

# saw NAME KEY=VALUE...
saw()
{
	name=$1
	shift
	ktap_eq "$name" "$(for pair; do echo "$out" | grep "^${pair%%=*}="; done | xargs -d '\n')" "$*"
}

# page DRIVER ARGUMENTS...: avioctl's page, with the driver added.
page()
{
	driver=$1
	shift
	avioctl "$@" --format html >"$tmp/page.html"
	printf '<script>%s</script>\n' "$(cat "selftests/report/$driver")" >>"$tmp/page.html"
}

jq -f selftests/report/awkward.jq "$bank" >"$tmp/report.json"
page drive.js report "$tmp/report.json"
browse 1280
saw "the page opens on the findings that are not hidden" "start=5, 5 of 8 listed"
saw "P and I share a lane, R has the other, and time runs down" lanes=true order=true
saw "the source is beside them, with the line marked" beside=true "marked=21 long b = account.balance;"
saw "coverage is given" coverage=true
saw "words filter" search=1 nothing=0
saw "so do the kind and the state" kind=1 routine=1 any=8
saw "a link shows a finding that was filtered out" linked=true
saw "text from the target stays text" hacked=false literal=true
saw "nothing is fetched, and nothing sticks out" fetched=0 overflow=false
browse 500
saw "a narrow screen keeps the lanes, with the source below" lanes=true beside=false overflow=false

make_suite
hostile_suite "$tmp/hostile"
long_failure | jq '.test = {name: "long", status: 1} | .failure.code = 2' >"$results/long.json"
page drive_suite.js merge "$results" "$tmp/hostile"
browse 1280
saw "a suite's page counts findings and failures apart" "title=avio: 5 findings, 5 failures"
saw "the passing schedule is beside the failing one, level where they part" beside=true \
	"parting=preempted, It starts with the same 5 steps."
saw "the accesses are marked, and so are the steps that moved" marks=P,R,I "moved=+,+,+ 0"
saw "a failure has its cause, its output, and each test's command" why=true \
	"output=bankaccount-O2: a withdrawal was lost" replays=again,bankaccount.schedule
saw "a deadlock says who waits for whom" stuck=-,2,1
saw "a long history is folded, and a click opens it" "folded=1,997 more steps, true" unfolded=true
saw "predictions stand apart from the findings and their filters" apart=true kept=true
saw "a test's name finds its findings" bytest=1
saw "the tests are listed worst first, and link to what they showed" \
	grades=failed,error,skipped,passed links=true linked=true
saw "a failure's text stays text" hacked=false literal=true,true fetched=0 overflow=false
browse 500
saw "a narrow screen has one schedule below the other" beside=false below=true overflow=false
ktap_done
