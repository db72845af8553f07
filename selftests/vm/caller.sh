#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A command in the guest cannot tell that from its caller's shell.
# shellcheck disable=SC2016 # The guest's shell expands these.
. selftests/vm/lib.sh

describe='id; umask; ulimit -s; pwd; uname -n; grep -E "^Cap(Eff|Prm|Amb)" /proc/self/status
	sed -n "s/^SigIgn:.*\(....\)/\1/p" /proc/self/status
	printf "[%s]" "$@"; env | sort'
odd="a 'b' \"c\" \$d \\ *
e"
umask 027
trap "" USR2
ulimit -Ss 4096
as_caller+=("ODD=$odd")
ktap_eq "the user, directory, limits, arguments and environment are the caller's" \
	"$(vm sh -c "$describe" sh "$odd" '' 2>/dev/null)" "$(caller sh -c "$describe" sh "$odd" '')"

head -c 1000000 /dev/urandom >"$tmp/input"
chmod 644 "$tmp/input"
status=0
vm sh -c 'cat; echo aside >/dev/stderr; sleep 1000 & exit 42' < <(cat "$tmp/input") \
	>"$tmp/output" 2>"$tmp/errors" || status=$?
ktap_eq "the exit status is the command's" "$status" 42
ktap_check "binary data passes in and out" cmp "$tmp/input" "$tmp/output"
ktap_eq "standard error is apart" "$(head -n 1 "$tmp/errors")" aside
ktap_eq "unless it is one with the output, and then in order" \
	"$(vm sh -c 'echo 1; echo 2 >&2; echo 3' 2>&1 | head -n 3 | xargs)" "1 2 3"

printf 'first\nsecond\n' >"$tmp/lines"
chmod 644 "$tmp/lines"
seeks='test -f /dev/stdin && cat'
ktap_eq "a file on standard input stays one, at its position" \
	"$({ read -r _ && vm sh -c "$seeks" 2>/dev/null; } <"$tmp/lines")" second
# shellcheck disable=SC2094
ktap_eq "also one that has lost its name" \
	"$({ read -r _ && rm "$tmp/lines" && vm sh -c "$seeks" 2>/dev/null; } <"$tmp/lines")" second
vm yes 2>/dev/null | head -n 1 >/dev/null
ktap_eq "a reader that goes sends SIGPIPE" "${PIPESTATUS[0]}" 141
ktap_run eval 'vm echo text >/dev/full'
ktap_match "output that cannot be written is an error" "$status $(tail -n 1 <<<"$err")" \
	'^125 .*No space left'

"${as_caller[@]}" avioctl run --vm --duration 0.001 -- \
	sh -c 'trap "exit 7" TERM; echo ready; while :; do sleep 0.1; done' >"$tmp/ready" 2>/dev/null &
ktap_wait 120 test -s "$tmp/ready"
kill -TERM $!
wait $!
ktap_eq "a signal is passed on" $? 7

typist()
{
	ktap_wait 120 grep -q ready "$tmp/screen" && printf 'typed\n' &&
		ktap_wait 120 grep -q 'got typed' "$tmp/screen" && printf '\003' &&
		ktap_wait 120 grep -q restored "$tmp/screen"
}

cat >on-terminal <<'END'
stty rows 31 cols 97
modes=$(stty -g)
avioctl run --vm --duration 0.001 -- sh -c 'trap "echo interrupted; exit" INT; test -t 0 && test -t 1 &&
	stty size; echo ready; read -r line; echo "got $line"; while :; do sleep 0.1; done' 2>/dev/null
[ "$(stty -g)" = "$modes" ] && echo restored
END
chmod 644 on-terminal
: >"$tmp/screen"
typist | caller env SHELL=/bin/sh script -qfc 'sh on-terminal' /dev/null >"$tmp/screen"
ktap_eq "a terminal stays one, with its size, its echo and Ctrl-C" "$(tr -d '\r' <"$tmp/screen" | xargs)" \
	"31 97 ready typed got typed ^Cinterrupted restored"

ktap_check "sockets, FIFOs and nameless files work in /tmp" vm ./scratch
outside=$(caller mktemp -d /tmp/avio-test.XXXXXX)
elsewhere=$(caller mktemp -d /var/tmp/avio-test.XXXXXX)
caller sh -c 'cd "$1" && mkdir gone replaced kept && touch gone/x replaced/x kept/x &&
	echo old | tee changed >removed' sh "$outside"
vm sh -c 'echo here >here; echo there >"$2/there"; cd "$1"; rm -r gone replaced removed
	mkdir -p replaced new/deep; touch kept/y replaced/y; echo new >>changed; ln -s changed link
	echo x >new/deep/tool; chmod 755 new/deep/tool' sh "$outside" "$elsewhere" 2>/dev/null
ktap_eq "files reach the host, wherever they are" "$(cat here "$elsewhere/there" "$outside/link" | xargs)" \
	"here there old new"
ktap_eq "as does each kind of change in /tmp" "$(cd "$outside" && find . -mindepth 1 | sort | xargs)" \
	"./changed ./kept ./kept/x ./kept/y ./link ./new ./new/deep ./new/deep/tool ./replaced ./replaced/y"
ktap_eq "with its mode and owner" "$(stat -c '%a %u' "$outside/new/deep/tool")" "755 $(caller id -u)"

# The first job makes the directory, and ends only after the second has made and filled it too.
mkfifo "$tmp/go"
vm sh -c 'mkdir "$1" && touch "$1/a" && echo made && read -r _' sh "$outside/both" \
	<"$tmp/go" >"$tmp/made" 2>/dev/null &
exec 3>"$tmp/go"
ktap_wait 120 test -s "$tmp/made"
vm sh -c 'mkdir "$1" && touch "$1/b"' sh "$outside/both" 2>/dev/null
echo >&3
wait $!
ktap_eq "jobs that make one directory keep each other's files" "$(cd "$outside/both" && echo *)" "a b"
rm -rf "$outside" "$elsewhere"

ktap_run vm touch /etc/avio-test
ktap_match "what the caller may not write stays closed" "$status $err" '^1 .*Permission denied'
echo rebuilt >here
ktap_eq "a later job sees what the host has changed" "$(vm cat here 2>/dev/null)" rebuilt
ktap_done
