#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# --user: the program runs as that user under each command, with all that avio puts into it.
# shellcheck disable=SC2016 # The program's shell expands these.
. selftests/lib/ktap.sh
. selftests/record/lib.sh

chmod 755 "$tmp"
cp build/selftests/vm/tickets "$R/tickets-path" "$tmp"
uid=$(id -u nobody)

ktap_run avioctl run --user nobody -- sh -c 'id; echo "$USER $HOME"; grep CapEff /proc/self/status'
ktap_eq "run: its ids, its home and no capability" "$out" "$(id nobody)
nobody $(getent passwd nobody | cut -d: -f6)
CapEff:	0000000000000000"
ktap_run avioctl run --user "$uid" --exact --json "$tmp/report" -- "$tmp/tickets" --correct
ktap_check "by number too, and it is observed" jq -e '.coverage.threads == 2' "$tmp/report"

# It fails at once unless it runs as that user.
checked=(sh -c '[ "$(id -u)" = "$0" ] && exec "$@"' "$uid" "$tmp/tickets")
ktap_check "train has a good run" \
	avioctl train --user nobody --runs 1 --profile "$tmp/profile" -- "${checked[@]}" --correct
sched explore --user nobody -- "${checked[@]}"
expect "explore finds the bug" 1 "$(blames sold)"
ktap_match "and its replay command keeps the user" "$err" 'replay .*--user nobody'
sched replay --user nobody -- "${checked[@]}"
expect "which replays" 134 '.failure.variable == "sold"'
sched provoke --user nobody -- "${checked[@]}"
expect "provoke" 1 "$(blames sold)"
sched explore --user nobody -- "$tmp/tickets" --correct
expect "the twin passes" 0 .exhaustive
ktap_eq "with avio's library in it" "$(grep -c "avio's library\|LD_PRELOAD" <<<"$err")" 0

in_step -- "$tmp/tickets-path"
reproduce --user nobody --no-minimise -- "$tmp/tickets-path"
expect "reproduce solves a record" 1 "$SOLVED"
ktap_eq "nothing of that user's is left running" "$(pgrep -u nobody -x cat)" ""

ktap_run avioctl run --user no-such-user -- true
ktap_match "an unknown user is refused" "$status $err" '^125 .*there is no such user'
ktap_done
