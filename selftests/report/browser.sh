#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The HTML report in Chromium, on a wide screen and a narrow one.
. selftests/lib/ktap.sh

# browse WIDTH: leaves what drive.js saw in $out.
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

jq -f selftests/report/awkward.jq selftests/ctl/seeds/fuzz_report/bank.json >"$tmp/report.json"
{
	build/bin/avioctl report --format html "$tmp/report.json"
	printf '<script>%s</script>\n' "$(cat selftests/report/drive.js)"
} >"$tmp/page.html"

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
ktap_done
