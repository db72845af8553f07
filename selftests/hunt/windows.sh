#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The hunt: windows are found without an interleaving, watched, predicted, widened and remembered.
. selftests/ctl/lib.sh

teller=$PWD/build/selftests/hunt/teller
p=$(grep -n '/\* P \*/' selftests/hunt/teller.c | cut -d: -f1)
i=$(grep -n '/\* I \*/' selftests/hunt/teller.c | cut -d: -f1)
planted="(.p.line == $p and .i.line == $i and .case == 6)"

# counted NAME LEAST: the session's counter has reached that. Sets $count.
counted()
{
	[[ $(avioctl status --json) =~ \"$1\":\ *([0-9]+) ]] && count=${BASH_REMATCH[1]} && ((count >= $2))
}

# The start of a program has pairs of its own, which an attach would see only now and then.
has_started()
{
	local threads=("/proc/$1/task"/*)

	((${#threads[@]} >= 3))
}

no_helper()
{
	! pgrep -x -r R,S,D avioctl >/dev/null
}

# begin VARIANT turns|paced|crowded COUNTER LEAST OPTION...: a background attach, until the counter is there.
# Under emulation on a busy host, the ticks alone can use up a small budget.
begin()
{
	# At a random address in any case, as a survey must outlast that.
	setarch x86_64 "$teller" "$1" "$2" 100000000 &
	ktap_wait 30 has_started $!
	avioctl attach --background --budget 50 "${@:5}" $! 2>"$tmp/attach"
	ktap_wait 60 counted "$3" "$4"
}

end()
{
	rm -f "$json"
	ktap_run avioctl detach --json "$json" $!
	kill $!
	ktap_wait 30 no_helper
}

hunt()
{
	begin "$@"
	end
}

observe --predict --error-exitcode 66 -- "$teller" bug turns 5
holds "a window that never misfired is predicted, and is no finding" \
	".findings == [] and [.windows[] | $planted and .dropped_lock.guards] == [true]"
ktap_match "it is worded as a prediction, and fails nothing" "$status $(xargs -d '\n' <<<"$err")" \
	"^0 avio: prediction: possible lost update of struct account.balance .*This is a prediction"
cp "$json" "$tmp/predicted.json"
avioctl report --json "$json" "$tmp/predicted.json" 2>/dev/null
holds "a saved report keeps it" "[.windows[] | $planted] == [true]"
avioctl report --format sarif "$tmp/predicted.json" >"$json"
holds "SARIF has it as a result to review" \
	'[.runs[0].results[] | [.ruleId, .kind, .level]] == [["prediction/case-6", "review", "none"]]'
ktap_match "the page lists it apart" "$(avioctl report --format html "$tmp/predicted.json" | tr -d '\n')" \
	"avio: no findings.*<section id=predictions>.*possible lost update"
observe --predict -- "$teller" twin turns 5
holds "the twin has pairs, but no window" '.windows == [] and .findings == [] and .coverage.pairs > 0'

rm -f "$json"
ktap_run avioctl provoke --timeout 100 --targets "$tmp/predicted.json" --json "$json" \
	--schedule "$tmp/schedule" -- "$teller" bug turns 1
holds "provoke forces just that window, and confirms it" \
	"[.triples[] | [.p.line, .i.line, .verdict]] | unique == [[$p, $i, \"confirmed\"]]"

hunt bug turns watched 200 --survey "$tmp/survey"
holds "in the background the window is watched, and the other pairs are dismissed" \
	"(has(\"windows\") | not) and .findings == [] and .coverage.dismissed > 0 and
	[.watched[] | [.p, .i, .times >= 200]] == [[\"teller.c:$p\", \"teller.c:$i\", true]]"
ktap_match "the report says how often" "$err" "hunted 1 window among [0-9]+ pairs of accesses; watched [0-9,]+ times"
ktap_check "the process that judges has gone" no_helper
hunt bug turns watched 200 --survey "$tmp/survey"
holds "with the saved survey only the window is judged again" \
	'.coverage.pairs == 1 and .coverage.windows == 1'

hunt bug crowded watch_hits 100 --predict
holds "on a busy page the word gets a watchpoint" \
	".findings == [] and .coverage.watch_hits >= 100 and any(.watched[]; .p == \"teller.c:$p\")"
holds "though that is on one byte, the values are whole" \
	"[.windows[] | select($planted) | .p.value, .i.value | test(\"^0x100000.....$\")] == [true, true]"

hunt bug paced widened 15 --widen
holds "--widen makes the bug happen" "any(.findings[]; $planted) and .coverage.widened >= 15"
ktap_match "and warns of that" "$(<"$tmp/attach")" "real failures become likelier"
for variant in tabled tail; do
	hunt "$variant" paced widened 15 --widen
	holds "--widen finds the end of the lock in the variant $variant" \
		'any(.findings[]; .case == 6 and .variable.name == "struct account.balance")'
done
begin bug crowded watch_hits 300 --widen
counted widened 0
wanted=$((count + 10))
ktap_wait 30 counted widened "$wanted"
end
holds "holds go on once the word has a watchpoint" ".coverage.widened >= $wanted"
hunt twin paced dismissed 1 --widen
holds "it holds no thread of the twin" '.findings == [] and .coverage.dismissed > 0 and .coverage.widened == 0'

refused "--widen needs a budget" "leave out --exact" avioctl run --exact --widen -- true
refused "--predict needs pages" "need the page source" avioctl run --source watch --predict -- true
refused "--survey leaves another kind of file alone" "not a profile" \
	avioctl run --survey "$tmp/predicted.json" -- true
ktap_done
