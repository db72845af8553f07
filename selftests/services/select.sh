#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# attach --name, --unit and --cgroup. The groups are laid out as systemd would;
# selftests/packaging/in-guest.sh has the real one.
. selftests/ctl/lib.sh

forker=$PWD/build/selftests/services/forker
slice=/sys/fs/cgroup/avio.slice
unit=$slice/shop.service

# A systemctl that knows shop.service, also as store.service.
mkdir "$tmp/bin"
cat >"$tmp/bin/systemctl" <<'END'
#!/bin/sh
case $4 in
shop.service | store.service) printf 'Id=shop.service\nLoadState=loaded\nControlGroup=\n' ;;
*) printf 'Id=%s\nLoadState=not-found\nControlGroup=\n' "$4" ;;
esac
printf '\nId=init.scope\nLoadState=loaded\nControlGroup=/init.scope\n'
END
chmod +x "$tmp/bin/systemctl"
PATH=$tmp/bin:$PATH

# within GROUP CMD...: becomes CMD, in that group.
within()
{
	echo 0 >"$1/cgroup.procs"
	shift
	exec "$@"
}

# start ATTACH-OPTION...: an exact attach as $watcher, which has begun on return.
start()
{
	: >"$tmp/log"
	avioctl attach --exact --json "$json" "$@" >/dev/null 2>"$tmp/log" 8>&- 9<&- &
	watcher=$!
	ktap_wait 30 grep -q '^avio: ' "$tmp/log"
}

finish()
{
	kill "$watcher"
	wait "$watcher"
	err=$(cat "$tmp/log")
}

observed()
{
	avioctl report --json "$tmp/now.json" "$1" >/dev/null 2>&1
}

# batch N: has that many workers of $server come and go.
batch()
{
	echo "$1" >&8
	read -r _ <&9
}

# serve CMD...: runs CMD, which ends in `forker WORK`, as $server.
serve()
{
	rm -f "$tmp/in" "$tmp/out"
	mkfifo "$tmp/in" "$tmp/out"
	"$@" batches <"$tmp/in" >"$tmp/out" &
	server=$!
	exec 8>"$tmp/in" 9<"$tmp/out"
	batch 0
}

# Whether avio has let go: only then can it be attached again.
is_free()
{
	avioctl attach --duration 0.01 "$1" >/dev/null 2>&1
}

lost()
{
	echo "any(.findings[]; .case == 6 and .variable.name == \"$1\")"
}

notes()
{
	echo "([.notes[] | select(test(\"$1\"))] | length)"
}

remove_group()
{
	echo 1 >"$1/cgroup.kill"
	ktap_wait 30 rmdir "$@" 2>/dev/null
}

refused "an unknown unit" "there is no none.service" avioctl attach --unit none
refused "an unknown group" "no such control group" avioctl attach --cgroup /none
refused "an error in the background" "cannot attach to process 2" \
	avioctl attach --background --name none 2

# A unit, from before its start to after its restart.
start --unit store
ktap_match "a stopped unit is waited for" "$(cat "$tmp/log")" "waiting for unit shop.service"
mkdir -p "$unit/workers"
serve within "$unit/workers" "$forker" balance
ktap_check "a process in a group below it is added" ktap_wait 30 observed "$server"
batch 1
stop_server
rmdir "$unit/workers" "$unit"
mkdir "$unit"
serve within "$unit" "$forker" stock
ktap_wait 30 observed "$server"
batch 1
stop_server
finish
holds "one report has both lives" "$(lost balance) and $(lost stock)"
holds "and names the unit" '.target.command == "unit shop.service"'

# A group that holds avioctl, a correct service, and two processes that cannot be attached.
within "$unit" build/selftests/services/idle32 &
narrow=$!
within "$unit" sleep 600 &
taken=$!
serve within "$unit" "$forker" correct
ktap_wait 30 grep -q idle32 "/proc/$narrow/comm"
ktap_wait 30 grep -q sleep "/proc/$taken/comm"
avioctl attach --background --exact "$taken" 2>/dev/null
start --cgroup avio.slice
batch 2
echo "$watcher" >"$unit/cgroup.procs"
sleep 600 &
visitor=$!
echo "$visitor" >"$unit/cgroup.procs"
ktap_check "a process that is moved in is added" ktap_wait 30 observed "$visitor"
echo "$visitor" >/sys/fs/cgroup/cgroup.procs
ktap_check "and let go when it is moved out" ktap_wait 30 is_free "$visitor"
echo "$watcher" >/sys/fs/cgroup/cgroup.procs
ktap_check "avioctl itself is not observed" is_free "$watcher"
finish
avioctl detach "$taken" >/dev/null 2>&1
holds "the correct twin is silent" \
	'.findings == [] and .coverage.processes == 2 and .coverage.accesses > 0'
holds "each refusal has one note" "$(notes 32-bit) == 1 and $(notes 'already attached') == 1"
exec 8>&- 9<&-
kill "$visitor"
remove_group "$unit"

# Names, in the background. The two agree in the 15 bytes that the kernel keeps.
ln -s "$forker" "$tmp/a-rather-long-name-one"
ln -s "$forker" "$tmp/a-rather-long-name-two"
"$tmp/a-rather-long-name-two" stock serve &
other=$!
ktap_run avioctl attach --background --exact --name a-rather-long-name-one --name kthreadd
ktap_match "the background waits too" "$status $err" "^0 avio: waiting for name a-rather-long"
keeper=$(echo "$err" | sed "s/.*'avioctl detach \([0-9]*\)'.*/\1/")
ktap_match "status shows the selection" "$(avioctl status)" "^ *$keeper name a-rather.* attached"
serve "$tmp/a-rather-long-name-one" balance
ktap_check "a later process of that name is added" ktap_wait 30 observed "$server"
batch 1
ktap_run avioctl detach --json "$json" "$server"
holds "its pid names the session, and the other name is left alone" \
	"$(lost balance) and .coverage.processes == 1 and (.target.command | startswith(\"name a-\"))"
ktap_check "the process in the background ends" ktap_wait 30 test ! -e "/proc/$keeper/exe"
kill "$other"
stop_server

# Workers without end.
mkdir "$unit"
serve within "$unit" "$forker" balance
start --cgroup "$unit"
batch 36
finish
holds "the findings of ended workers add up" \
	'[.findings[] | select(.case == 6) | .count] == [36] and .coverage.processes == 36'

# The first 32 stay in the module.
only_first_stay()
{
	observed "$1" && jq -e '.coverage.processes == 32' "$tmp/now.json"
}

avioctl attach --background --exact --cgroup "$unit" 2>/dev/null 8>&- 9<&-
batch 36
ktap_check "in the background, those with nothing new are freed" ktap_wait 30 only_first_stay "$server"
ktap_run avioctl detach --json "$json" "$server"
holds "and the report says so" "$(lost balance) and $(notes 'only if it had a new') == 1"
exec 8>&- 9<&-
remove_group "$unit"
rmdir "$slice"
ktap_eq "no session is left" "$(avioctl status)" "avio is not attached to anything"
ktap_done
