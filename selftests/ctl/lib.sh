# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh disable=SC2034
# What the tests of avioctl share.
. selftests/lib/ktap.sh

bin=$PWD/build/selftests/ctl
json=$tmp/report.json

# refused NAME REGEX CMD...: CMD exits 125, with one line that matches.
refused()
{
	name=$1 regex=$2
	shift 2
	ktap_run "$@"
	ktap_match "$name" "$status $(printf '%s' "$err" | tr '\n' '\r')" "^125 avioctl: [^[:cntrl:]]*($regex)[^[:cntrl:]]*\$"
}

# observe [OPTIONS] -- CMD...: an exact run that leaves its report in $json and $err.
observe()
{
	rm -f "$json"
	ktap_run avioctl run --exact --json "$json" "$@"
}

# holds NAME FILTER: jq finds FILTER true of the report.
holds()
{
	if jq -e "$2" "$json" >/dev/null; then
		ktap_pass "$1"
	else
		ktap_fail "$1" "not true: $2" "$err"
	fi
}

# line FILE MARK: the number of the line with that comment.
line()
{
	grep -n "/\* $2 \*/" "selftests/ctl/$1" | cut -d: -f1
}

# at FILE SHAPE: a jq condition that a finding is the lost update on the marked lines.
at()
{
	echo "(.case == 6 and [.p.line, .r.line, .i.line] ==" \
		"[$(line "$1" "$2 P"), $(line "$1" "$2 R"), $(line "$1" "$2 I")] and" \
		"[.p.file, .r.file, .i.file] == [\"$1\", \"$1\", \"$1\"])"
}

# start_server CMD...: runs CMD, which ends in `shapes serve`, as $server.
start_server()
{
	rm -f "$tmp/in" "$tmp/out"
	mkfifo "$tmp/in" "$tmp/out"
	"$@" <"$tmp/in" >"$tmp/out" &
	server=$!
	exec 8>"$tmp/in" 9<"$tmp/out"
	read -r answer <&9
}

# Has the server lose an update, and waits until it has.
poke_server()
{
	echo >&8
	read -r answer <&9
}

stop_server()
{
	exec 8>&- 9<&-
	wait "$server"
}
