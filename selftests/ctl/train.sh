#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Ranking, training and learning, on a program whose every interleaving is known.
. selftests/lib/aslr.sh
. selftests/ctl/lib.sh

profile=$tmp/idioms.avio

# about VARIABLE: the paragraphs of the last report that are about it.
about()
{
	printf '%s\n' "$err" | awk -v RS= -v name=" of $1" 'index($0, name)'
}

# The variables of the findings that the last report shows, in order.
shown()
{
	printf '%s\n' "$err" | awk -v RS= '/^avio: atomicity/ && !/Hidden by default/' |
		sed -n 's/^avio: atomicity violation: .* of \(.*\) (case .*/\1/p' | xargs
}

for build in idioms rebuilt/idioms; do
	ktap_run avioctl run --all -- "$bin/$build" routine busy bug billing
	ktap_match "$build: untrained, the bugs come first, and each once" "$(shown)" \
		"^(usage balance|balance usage) busy$"
	ktap_match "$build: the second intruder is folded in" "$(about balance)" "^  Also as case 6 at "
	ktap_match "$build: the rank has its reason" "$(about balance)" "Suspect: the value written is computed .*one call of withdraw makes both"
	ktap_match "$build: values give away a lost update across rounds" "$(about usage)" "counter that loses a step"
	ktap_match "$build: a locked counter is routine" "$(about served)" "different calls of count_request"
	ktap_match "$build: so is a spin" "$(about ready)" "loop that spins|rounds of a loop in spin"
	ktap_match "$build: a hand-over" "$(about job)" "as in a hand-over"
	ktap_match "$build: a buffer" "$(about buffer)" "nothing that follows was found to rest"
	ktap_match "$build: and a reused block" "$(about '4 bytes')" "nothing that follows was found to rest"
done

printf 'rfrf.' | avioctl train --profile "$profile" --runs 5 -- "$bin/idioms" plan 2>"$tmp/log"
ktap_match "training shows progress" "$(cat "$tmp/log")" "^avio: run 3 of 5: 1 interleaving, 0 new; 1 intended"
ktap_match "and passes over a failing run" "$(cat "$tmp/log")" "^avio: run 4 of 5: .*status 1, so it teaches nothing"
ktap_match "and sums up" "$(cat "$tmp/log")" "holds 3 good runs: 1 intended interleaving, 0 below"

observe --profile "$profile" -- "$bin/idioms" busy bug refund
ktap_eq "trained, only the bugs are left" "$(shown)" "balance refunded"
ktap_match "one breaks an invariant" "$(about balance)" "ran 60 times in 3 good runs and was never interleaved: this breaks"
ktap_match "the other is in code that training never saw" "$(about refunded)" "the profile knows nothing of it"
ktap_check "the module itself let the intended one pass" grep -q '"intended": 1,' "$json"

observe --profile "$profile" -- "$bin/rebuilt/idioms" busy bug
ktap_eq "the profile outlasts an edit and other compiler flags" "$(shown)" "balance"
ktap_match "and says how much of it did" "$err" "another build of idioms; [1-9][0-9]* of [0-9]+ sites and 1 of 1 intended"
ktap_check "in the module too" grep -q '"intended": 1,' "$json"
ktap_match "with its invariants" "$(about balance)" "this breaks an invariant"
ktap_run avioctl run --baseline "$json" -- "$bin/idioms" bug refund
ktap_eq "so does a finding's id" "$(shown)" "refunded"

avioctl merge --threshold 70% --output "$tmp/strict.avio" "$profile" 2>/dev/null
ktap_match "below the threshold it is not intended" "$(avioctl run --all --profile "$tmp/strict.avio" -- "$bin/idioms" busy 2>&1)" \
	"Training: this happened in 2 of 3 good runs"

ktap_run avioctl train --profile "$tmp/settled.avio" -- "$bin/idioms" busy
ktap_match "training stops when the profile settles" "$(echo "$err" | xargs)" "holds 4 good runs.* has settled"
cp "$profile" "$tmp/before"
ktap_run avioctl train --profile "$profile" --runs 1 -- "$bin/idioms" bug fail
ktap_match "with no good run it fails" "$status $(echo "$err" | tail -1)" "^125 .*no good run"
ktap_check "and the profile is as it was" cmp "$profile" "$tmp/before"

"$bin/idioms" routine busy bug serve &
server=$!
avioctl attach --budget 1000 --allowance 1000 --all "$server" 2>"$tmp/log" &
watcher=$!
has_learnt()
{
	avioctl status --prometheus | grep -q '^avio_intended_total.* [1-9]'
}
ktap_check "attach learns what is routine, and tells the module" ktap_wait 200 has_learnt
kill -INT "$watcher"
wait "$watcher"
err=$(sed 1d "$tmp/log")
ktap_match "and the user" "$err" "note: learnt [0-9]+ routine interleavings? while watching"
ktap_eq "but never a bug, however often it recurs" "$(shown)" "balance busy"
kill "$server"

"$bin/idioms" busy safe serve &
server=$!
ktap_run avioctl train --exact --profile "$tmp/live.avio" --runs 2 "$server"
kill "$server"
ktap_run avioctl run --profile "$tmp/live.avio" -- "$bin/idioms" busy bug
ktap_eq "a live process trains a profile too" "$(shown)" "balance"
ktap_done
