#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# record, and what reproduce refuses. None of it needs the module.
. selftests/lib/ktap.sh

avioctl=$PWD/build/bin/avioctl
R=build/kernels/recorded
record=$tmp/record

# says NAME PATTERN CMD...: its status, a blank and its standard error match, as one line.
says()
{
	ktap_run "${@:3}"
	ktap_match "$1" "$status ${err//$'\n'/ }" "$2"
}

record()
{
	"$avioctl" record --output "$record" "$@"
}

reproduce()
{
	"$avioctl" reproduce --record "$1" -- true
}

cat >"$tmp/ends.c" <<'EOF'
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int *volatile nowhere;
static void *end(void *arg)
{
	const char *how = (const char *)arg;

	for (int i = 0; i < (strcmp(how, "long") ? 1000 : 1000000); i++) {
		pthread_mutex_lock(&lock);
		pthread_mutex_unlock(&lock);
	}
	if (!strcmp(how, "segv"))
		*nowhere = 1;
	assert(strcmp(how, "assert") || !"\033[2J");
	if (!strcmp(how, "kill"))
		raise(SIGKILL);
	while (!strcmp(how, "hang") && puts("hangs") && !fflush(stdout))
		pause();
	return NULL;
}
int main(int argc, char **argv)
{
	pthread_t thread;

	pthread_create(&thread, NULL, end, argv[argc - 1]);
	pthread_join(thread, NULL);
	return atoi(argv[argc - 1]);
}
EOF
sed -i 's/\\033/\x1b/' "$tmp/ends.c"
ends=$tmp/ends
cc -g -pthread -o "$ends" "$tmp/ends.c"

says "a run that passes is kept, and exits 0" '^0 .*passed.*but no path' record -- "$ends" 0
says "reproduce has no use for it" '^125 .*that run passed' reproduce "$record"
says "record exits as the program did" '^3 .*exited with status 3.*to reproduce it' record -- "$ends" 3
says "--good-status makes that a pass" '^3 .*passed' record --good-status 3 -- "$ends" 3
says "a signal has its thread and line" '^139 .*signal 11.* in thread 1, at ends.c:19 in end' \
	record -- "$ends" segv
says "an assertion has its text, as text" '^134 .*assertion in thread 1: .*ends.c:20.*\\x1b' \
	record -- "$ends" assert
says "the program's file is known in any layout of memory" '^139 ' \
	setarch -L "$avioctl" record --output "$record" -- "$ends" segv
ktap_check "and is marked so" grep -aq 'ends","identity":"[0-9a-f]*","main":true' "$record"
says "a hang ends at --timeout" '^124 .*timed out' record --timeout 0.5 -- "$ends" hang
says "a command's failing process is the one kept" '^139 .*ends.c:19' \
	record -- sh -c "$ends 0; $ends segv; s=\$?; $ends 0; exit \$s"
record -- "$ends" 1 2>/dev/null
whole=$(stat -c %s "$record")
says "SIGKILL is a failure like any other" '^137 .*signal 9' record -- "$ends" kill
ktap_check "and loses none of the log" test "$(stat -c %s "$record")" -gt $((whole - 200))
says "a full arena is counted" '^0 .*logs of [12] threads? end early; raise --max-memory' \
	record --max-memory 1M -- "$ends" long

"$avioctl" record --output "$record" -- "$ends" hang >"$tmp/out" 2>"$tmp/err" &
ktap_wait 60 grep -q hangs "$tmp/out"
kill $!
wait $!
ktap_match "a job's time limit keeps the run as a hang" "$? $(<"$tmp/err")" '^143 .*kept as a hang'

rm "$record"
says "--runs saves nothing if none fails" '^0 .*no failure in 3 runs' record --runs 3 -- "$ends" 0
ktap_check "and leaves no file" test ! -e "$record"
says "--runs stops at the first failure" '^1 .*run 3 exited with status 1' record --runs 9 -- \
	sh -c "echo >>$tmp/count; $ends \$((\$(wc -l <$tmp/count) == 3))"
echo 5 >"$tmp/input"
# shellcheck disable=SC2016
says "each run reads the same input" '^0 .*no failure in 2' record --runs 2 -- \
	sh -c 'read -r n && [ "$n" = 5 ]' <"$tmp/input"

for name in twostage boundedbuffer tickets manager; do
	says "$name: the twin never fails" '^0 .*no failure in 30 runs' \
		record --runs 30 --jitter --timeout 60 -- "$R/$name-path" --correct
done

read -ra flags < <("$avioctl" record --cflags)
# builds NAME COMPILER [FLAG...]: the program works alone, and logs its path under record.
builds()
{
	"${@:2}" -Werror -pthread "${flags[@]}" -c -o "$tmp/one.o" "$tmp/ends.c" &&
		"${@:2}" "${flags[@]}" -c -o "$tmp/two.o" -x c /dev/null &&
		"${@:2}" -pthread "${flags[@]}" -o "$tmp/built" "$tmp/one.o" "$tmp/two.o"
	says "$1 runs alone" '^7 $' "$tmp/built" 7
	says "$1 logs its paths" '^7 .*and its paths' record -- "$tmp/built" 7
}
builds "a gcc build" gcc -O2
builds "a C++ build" g++
builds "a build at a fixed address" gcc -O2 -fno-pie -no-pie -fno-plt
builds "a build with LTO" gcc -O2 -flto
builds "a clang build" clang -O2
cc -shared -fPIC -Dmain=enter "${flags[@]}" -o "$tmp/libends.so" "$tmp/ends.c"
echo 'int enter(int, char **); int main(int n, char **v) { return enter(n, v); }' |
	cc -x c - -x none -o "$tmp/built" "$tmp/libends.so"
says "a library logs its paths" '^7 .*and its paths' record -- "$tmp/built" 7
cc -static -pthread -o "$tmp/built" "$tmp/ends.c"
says "a static program is told of" '^7 .*did not get into .*linked dynamically' record -- "$tmp/built" 7
says "and its record refused" '^125 .*started no thread' reproduce "$record"

if [ "$(id -u)" = 0 ]; then
	as_user=(setpriv --reuid 65534 --regid 65534 --clear-groups)
	cp "$avioctl" "$tmp" && avioctl=$tmp/avioctl && chmod 777 "$tmp"
fi
says "record needs no root" '^139 .*ends.c:19' \
	"${as_user[@]}" "$avioctl" record --output "$tmp/own" -- "$ends" segv

says "record needs its file" '^125 .*needs --output' "$avioctl" record -- true
says "it overwrites nothing but a record" '^125 .*left as it is' \
	"$avioctl" record --output "$tmp/ends.c" -- true
says "a missing program exits 127" '^127 .*cannot run' record -- "$tmp/missing"
says "reproduce needs its file" '^125 .*needs --record' "$avioctl" reproduce -- true
says "another kind of file is refused" '^125 .*not a record' reproduce "$tmp/ends.c"
record -- "$ends" 1 2>/dev/null
cp "$record" "$tmp/newer"
printf '\002' | dd of="$tmp/newer" bs=1 seek=8 conv=notrunc status=none
says "so is a newer format" '^125 .*has format 2, and this avioctl reads format 1' reproduce "$tmp/newer"
printf damage | dd of="$record" bs=1 seek=5000 conv=notrunc status=none
says "and a damaged record" '^125 .*damaged: .*wrong checksum' reproduce "$record"
ktap_eq "avioctl starts without Z3" "$(readelf -d "$avioctl" | grep -c 'NEEDED.*z3')" 0
ktap_done
