#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The checks of the layers pass on the tree, and fail on each kind of breach.
. selftests/lib/ktap.sh

# breach NAME FILE LINE REGEX: with LINE added to FILE, the check fails and says so.
breach()
{
	rm -rf "$tmp/tree"
	mkdir "$tmp/tree"
	cp -R ctl kmod "$tmp/tree"
	mkdir -p "$(dirname "$tmp/tree/$2")"
	echo "$3" >>"$tmp/tree/$2"
	ktap_run scripts/layers includes "$tmp/tree"
	ktap_match "$1 is refused" "$((status != 0)) $out" "^1 $2:[0-9]+: .*$4"
}

ktap_check "the tree keeps to its layers" scripts/layers includes .
breach "an upward include in avioctl" ctl/lib/text.c '#include "report/report.h"' "not in a lower"
breach "one in the module" kmod/state/thread.c '#include "page/page.h"' "not in a lower"
breach "one from a header" kmod/detect/detect.h '#include "sched/sched.h"' "not in a lower"
breach "one of the top level" kmod/page/arm.c '#include "hooks.h"' "not in a lower"
breach "a sideways one" ctl/trace/view.c '#include "search/search.h"' "not in a lower"
breach "a way round by .." ctl/lib/text.c '#include "../report/report.h"' "name the layer"
breach "a folder that is no layer" ctl/misc/new.c 'int new;' "is no layer"

# object NAME CALLEE
object()
{
	echo "void $2(void); void $1(void) { $2(); }" | cc -c -x c -o "$tmp/$1.o" -
}

object first second
object second third
object third outside
ktap_check "a chain of calls passes" scripts/layers circles "$tmp"/*.o
object third first
ktap_run scripts/layers circles "$tmp"/*.o
ktap_match "a circle does not, and its files are named" "$status $(xargs <<<"$err")" "^1 .*second.o"
ktap_done
