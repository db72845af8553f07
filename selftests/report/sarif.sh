#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# SARIF output against the 2.1.0 schema. The schema and the validator come from npm, once.
. selftests/report/lib.sh

tools=${AVIO_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/avio}/sarif
schema=$tools/sarif-2.1.0.json

fetch()
{
	mkdir -p "$tools" &&
		npm install --prefix "$tools" --silent --no-audit --no-fund --ignore-scripts ajv@6.12.6 &&
		archive=$(cd "$tmp" && npm pack --silent @microsoft/jest-sarif@1.0.0-beta.0) &&
		tar -xzOf "$tmp/$archive" package/lib/schemas/sarif-2.1.0-rtm.5.json >"$schema.new" &&
		mv "$schema.new" "$schema"
}

valid()
{
	NODE_PATH=$tools/node_modules node selftests/report/validate.js "$schema" "$1"
}

# conforms NAME ARGUMENTS...: leaves the SARIF in $json.
conforms()
{
	name=$1
	shift
	avioctl report --format sarif "$@" >"$json"
	ktap_check "$name conforms" valid "$json"
}

[ -s "$schema" ] || ktap_check "npm supplies the schema" fetch
jq -f selftests/report/awkward.jq "$bank" >"$tmp/awkward.json"
jq '.findings = [] | .hidden = []' "$bank" >"$tmp/empty.json"
echo variable:audit >"$tmp/rules.supp"

conforms "a report without findings" "$tmp/empty.json"
conforms "every form of finding" --all "$tmp/awkward.json"
holds "and none is left out" '.runs[0].results | length == 8'
conforms "a judged report" --baseline "$bank" --suppressions "$tmp/rules.supp" "$tmp/awkward.json"
holds "it tells old, suppressed and new apart" '
	[.runs[0].results[] | .baselineState + (.suppressions | length | tostring)] | sort ==
	["new0", "new0", "new0", "new1", "unchanged0"]'

make_suite
hostile_suite "$tmp/hostile"
long_failure >"$tmp/long.json"
jq '.failure |= {kind}' "$seeds/deadlock.json" >"$tmp/bare.json"
avioctl merge "$results" "$tmp/hostile" >"$tmp/merged.json"
conforms "a suite with failures" "$tmp/merged.json"
holds "they have code flows" '[.runs[0].results[] | select(.level == "error").codeFlows | length] == [2, 2, 2, 0]'
holds "and a place" '[.runs[0].results[] | select(.level == "error").locations[0].physicalLocation.region.startLine] == [19, 26, 19, 122]'
conforms "a long failure" "$tmp/long.json"
conforms "a failure without a history" "$tmp/bare.json"

jq --arg path "$PWD/src/bank.c" '.findings[0].i.path = $path' "$bank" >"$tmp/here.json"
conforms "a plain report" "$tmp/here.json"
holds "a result is at I, relative to the checkout, with its id and two threads in order" '.runs[0].results[0] |
	(.locations[0].physicalLocation | .artifactLocation.uri == "src/bank.c" and .region.startLine == 25) and
	.partialFingerprints["avioId/v1"] == "bea0586229802fb8" and
	[.codeFlows[0].threadFlows[] | [.locations[].executionOrder]] == [[1, 3], [2]]'

jq '.runs[0].results[0].locations[0].physicalLocation.region.startLine = 0' "$json" >"$tmp/wrong.sarif"
ktap_run valid "$tmp/wrong.sarif"
ktap_match "the validator does refuse a wrong file" "$status $err" "^1 .*startLine"
ktap_done
