#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# On generated programs, the default search reaches exactly the outcomes of plain enumeration. They
# lock, wait, detach, send signals and reuse memory. AVIO_LONG=1 tries ten times as many.
. selftests/lib/ktap.sh
. selftests/search/lib.sh

THEMES=(mutex rwlock semaphore condition detach signals reuse)
MAX_ENUMERATED=100
wanted=$([ -n "${AVIO_LONG:-}" ] && echo 20 || echo 2)

# outcomes SEED OPTION...: those of a search that gets to its end, once each.
outcomes()
{
	: >"$tmp/outcomes"
	sched explore "${@:2}" -- $P/generated "$1" "$tmp/outcomes"
	[ "$status" = 0 ] && jq -e '.limits - ["io"] == []' "$tmp/json" >/dev/null &&
		sort -u "$tmp/outcomes"
}

for theme in "${!THEMES[@]}"; do
	compared=0 varied=0 wrong=''
	for ((seed = theme; (compared < wanted || !varied) && seed < 50 * wanted; seed += 7)); do
		all=$(outcomes "$seed" --strategy enumerate --max-runs $MAX_ENUMERATED) || continue
		[ "$(outcomes "$seed")" = "$all" ] || wrong+=" $seed"
		compared=$((compared + 1))
		[[ $all != *$'\n'* ]] || varied=1
	done
	ktap_eq "${THEMES[theme]}: the outcomes agree, and the schedule matters to them" \
		"$((compared >= wanted)) $varied$wrong" "1 1"
done
ktap_done
