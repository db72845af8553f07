#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The test runner lets nothing pass but a complete, clean run.
. selftests/lib/ktap.sh

# verdict NAME SCRIPT STATUS REGEX
verdict()
{
	printf '#!/bin/sh\n%s\n' "$2" >"$tmp/test"
	chmod +x "$tmp/test"
	ktap_run env AVIO_TEST_TIMEOUT="${limit:-60}" selftests/run "$tmp/logs" "$tmp/test"
	ktap_match "$1" "$status $(echo "$out" | sed -n 3p)" "^$3 .*$4"
}

verdict "a clean run passes" 'echo ok 1; echo ok 2; echo 1..2' 0 '# 2 passed, 0 failed'
verdict "a failure counts once" 'echo ok 1; echo not ok 2; echo 1..2; exit 1' 1 '1 passed, 1 failed'
verdict "a failure counts despite status 0" 'echo not ok 1; echo 1..1' 1 '0 passed, 1 failed'
verdict "a missing plan fails" 'echo ok 1' 1 'no plan'
verdict "a short run fails" 'echo 1..2; echo ok 1' 1 'planned 2, ran 1'
verdict "an empty run fails" 'echo 1..0' 1 'checked nothing'
verdict "a skip fails" 'echo "ok 1 x # SKIP"; echo 1..1' 1 '0 passed, 1 failed.*skipped 1'
verdict "a crash fails" 'echo ok 1; echo 1..1; kill -KILL $$' 1 'exit status 137'
limit=1
verdict "a hang fails" 'echo ok 1; echo 1..1; sleep 60' 1 'timed out'
ktap_done
