# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# KTAP for shell tests, in POSIX shell. Tests run from the root of the tree:
#
#	. selftests/lib/ktap.sh
#	ktap_check "the module is loaded" test -d /sys/module/avio
#	ktap_run avioctl detach 1
#	ktap_eq "a bad pid exits 125" "$status" 125
#	ktap_match "and is explained" "$err" "not attached"
#	ktap_done
#
# The plan is printed last, so a test that stops early fails. $tmp is a private directory that is
# removed on exit.

ktap_count=0
ktap_failures=0
tmp=$(mktemp -d) || exit 1
trap 'rm -rf "$tmp"' EXIT
echo "KTAP version 1"

# In an emulated guest, jq 1.6 takes five times as long to start as gojq.
if [ -n "${AVIO_KERNEL-}" ] && command -v gojq >/dev/null; then
	jq()
	{
		gojq "$@"
	}
fi

# ktap_diag TEXT...
ktap_diag()
{
	printf '%s\n' "$*" | sed 's/^/# /'
}

# ktap_pass NAME
ktap_pass()
{
	ktap_count=$((ktap_count + 1))
	printf 'ok %d %s\n' "$ktap_count" "$1"
}

# ktap_fail NAME [EXPLANATION...]
ktap_fail()
{
	ktap_count=$((ktap_count + 1))
	ktap_failures=$((ktap_failures + 1))
	printf 'not ok %d %s\n' "$ktap_count" "$1"
	shift
	[ $# -eq 0 ] || ktap_diag "$@"
}

# ktap_check NAME CMD...: passes if CMD, which may be a function, succeeds. Its output is shown
# only if it fails.
ktap_check()
{
	ktap_name=$1
	shift
	if "$@" >"$tmp/.check" 2>&1; then
		ktap_pass "$ktap_name"
	else
		ktap_fail "$ktap_name" "status $? from: $*"
		sed 's/^/# /' "$tmp/.check" | awk 1
	fi
}

# ktap_eq NAME ACTUAL EXPECTED
ktap_eq()
{
	if [ "$2" = "$3" ]; then
		ktap_pass "$1"
	else
		ktap_fail "$1" "expected '$3', got '$2'"
	fi
}

# ktap_match NAME TEXT REGEX: passes if a line of TEXT matches the extended regular expression.
ktap_match()
{
	if printf '%s\n' "$2" | grep -Eq -- "$3"; then
		ktap_pass "$1"
	else
		ktap_fail "$1" "expected /$3/ in: $2"
	fi
}

# ktap_run CMD...: run CMD, and leave what it did in $status, $out and $err.
# shellcheck disable=SC2034
ktap_run()
{
	status=0
	"$@" >"$tmp/.out" 2>"$tmp/.err" || status=$?
	out=$(cat "$tmp/.out")
	err=$(cat "$tmp/.err")
}

# ktap_wait SECONDS CMD...: poll until CMD succeeds; fails if it has not within about SECONDS.
ktap_wait()
{
	ktap_deadline=$(($(date +%s) + $1))
	shift
	until "$@"; do
		[ "$(date +%s)" -le "$ktap_deadline" ] || return 1
		sleep 0.05
	done
}

# ktap_done: print the plan and exit.
ktap_done()
{
	echo "1..$ktap_count"
	exit $((ktap_failures > 0))
}
