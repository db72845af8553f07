#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# avioctl attach, status, report and detach, and their refusals.
. selftests/ctl/lib.sh

found="(.findings | length) == 1 and (.findings[0] | $(at shapes.c member))"

sessions()
{
	avioctl status --json | jq -r '[.sessions[] | "\(.pid) \(.state)"] | join(",")'
}

# attach OPTIONS...: in the foreground of a job, $watcher.
attach()
{
	rm -f "$json" "$tmp/log"
	avioctl attach --exact --json "$json" "$@" "$server" 2>"$tmp/log" 8>&- &
	watcher=$!
	ktap_wait 20 grep -qs observing "$tmp/log"
}

start_server "$bin/shapes-O2" serve
refused "a pid that is not there" "process 4194000: .*;" avioctl attach 4194000
refused "a pid with no session" "nothing for process $server" avioctl detach "$server"
refused "no rights" "CAP_SYS_PTRACE.*sudo" \
	setpriv --bounding-set -sys_ptrace --inh-caps -sys_ptrace avioctl attach "$server"
refused "a member that is not there" "no member 'colour'" avioctl attach --watch pool.colour "$server"
refused "a name that is not there" "no global" avioctl attach --background --watch nowhere "$server"

ktap_run avioctl attach --duration 0.2 "$server"
ktap_match "--duration ends an attach" "$status $(echo "$err" | tail -1)" "^0 .*budget 5% plus 20.0 ms"
attach
poke_server
kill -INT "$watcher"
wait "$watcher"
ktap_eq "SIGINT ends one too" $? 0
holds "with its report" "$found and .target.outcome == \"still running\""
attach --watch pool
poke_server
avioctl detach "$server" 2>/dev/null
wait "$watcher"
holds "as does a detach from elsewhere" "$found"
ktap_eq "none of which leaves a session" "$(sessions)" ""

ktap_run avioctl attach --exact --background "$server"
ktap_eq "--background stays attached" "$status $(sessions)" "0 $server attached"
refused "a second attach" "process $server: " avioctl attach "$server"
poke_server
ktap_match "status lists it" "$(avioctl status)" "^ *$server shapes-O2 +attached +exact "
ktap_match "also for Prometheus" "$(avioctl status --prometheus)" \
	"^avio_accesses_total\{session=\"[0-9]+\",pid=\"$server\",command=\"shapes-O2\"\} [1-9]"
ktap_run avioctl report --json "$json" "$server"
holds "report shows the findings so far" "$found and .findings[0].count == 4"
poke_server
refused "a report that cannot be saved" "No space" sh -c \
	"avioctl detach --json /dev/full $server 2>$tmp/log; s=\$?; tail -1 $tmp/log >&2; exit \$s"
ktap_run avioctl detach --json "$json" --error-exitcode 3 "$server"
holds "is not lost, and detach shows all" "$found and .findings[0].count == 8"
ktap_eq "and frees the session" "$status $(sessions)" "3 "

attach
poke_server
stop_server
ktap_eq "the target came to no harm" $? 0
wait "$watcher"
holds "its exit ends an attach" "$found and .target.outcome == \"ended\" and
	.target.ending == \"exited with status 0\""

# A file that exists only in the target's own mount namespace.
mkdir "$tmp/private"
start_server unshare --mount sh -c \
	"mount -t tmpfs none $tmp/private && cp $bin/shapes-O2 $tmp/private && exec $tmp/private/shapes-O2 serve"
avioctl attach --exact --background "$server" 2>/dev/null
poke_server
stop_server
ktap_eq "findings outlive the target" "$(sessions)" "$server ended"
ktap_run avioctl report --json "$json" "$server"
holds "with lines, though its files are gone too" "$found"
ktap_eq "until they are read" "$(sessions)" ""

# So does its debug file, behind a link that leads nowhere outside.
start_server unshare --mount sh -c "mount -t tmpfs none $tmp/private && cd $tmp/private &&
	cp $bin/split/shapes . && cp $bin/split/shapes.debug real && ln -s $tmp/private/real shapes.debug &&
	exec ./shapes serve"
attach
poke_server
stop_server
wait "$watcher"
holds "a container's debug file is read after the container has gone" "$found"
ktap_done
