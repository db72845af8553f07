#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# What avioctl makes of saved reports and profiles: folding, ids, suppressions, baselines, merging.
# shellcheck disable=SC2016
. selftests/ctl/lib.sh

PATH=$PWD/build/bin:$PATH
bank=$PWD/selftests/ctl/seeds/fuzz_report/bank.json
profile=$PWD/selftests/ctl/seeds/fuzz_profile/bank.avio
id=bea0586229802fb8
cd "$tmp" || exit

# vary NAME FILTER: NAME.json is the bank's report, with FILTER applied to its finding.
vary()
{
	jq ".findings = [.findings[0] | $2]" "$bank" >"$1.json"
}

# ids ARGUMENTS...: those of the findings that the report shows.
ids()
{
	avioctl report "$@" 2>&1 | sed -n 's/^  Score .*, id \([0-9a-f]*\).*/\1/p' | xargs
}

other='.variable.name = "audit" | (.p, .i) |= (.function = "audit" | .line += 50) | .i.stack = []'
vary two "., ($other | .case = 2 | .i.access = \"read\")"
ktap_match "a lost update outranks two reads that disagree" "$(ids two.json)" "^$id [0-9a-f]{16}\$"
second=$(ids two.json | cut -d' ' -f2)

vary moved '(.p, .r, .i) |= (.line += 7 | .path = "/elsewhere/bank.c" | .thread += 9) |
	.i.source = "account.balance=b+amount;" | .r.function = "fee" | .variable.address = "0x1"'
ktap_eq "an id outlasts moved lines, spacing, addresses and another R" "$(ids moved.json)" "$id"
vary edited '.i.source = "account.balance = b + 2 * amount;"'
ktap_check "but not a change to the statement" test "$(ids edited.json)" != "$id"

vary views '., (.case = 3 | .p.line = 19 | .p.access = "write" | .p.source = "reset();" | .r.function = "fee")'
ktap_eq "findings that share I are one" "$(ids views.json)" "$id"
vary readers '., ((.p, .i) |= (.function = "audit" | .line += 50))'
ktap_eq "those that share only R are two" "$(ids readers.json | wc -w)" 2
vary routine '.evidence.route.flags = ["known", "loops"]'
ktap_eq "a routine one is hidden" "$(ids routine.json)" ""
vary pattern '.evidence.route.flags = ["known", "loops"] | .kind = "mine" | del(.r)'
ktap_eq "unless the user's own pattern asks for it" "$(ids pattern.json | wc -w)" 1

# weighs FILTER SCORE: the bank's finding has 75 as it is.
weighs()
{
	vary weighed "$1"
	ktap_match "$1 scores $2" "$(avioctl report --all weighed.json 2>&1)" "^  Score $2, id $id"
}

weighs '.evidence |= (.route.flags += ["brief"] | .min_distance = 5000)' 0
weighs '.evidence.flags = ["created"]' 45
weighs '.evidence.unchanged = 12' 65
weighs '.i.site += {pairs: 1200, interleaved: 12}' 80
weighs '.evidence.route += {returns: 2, calls: 1}' 40
weighs '.evidence += {route: {flags: ["known"]}, undone: 9, sampled: 12}' 45
weighs '.evidence += {route: {flags: ["known"]}, undone: 1, sampled: 1}' 0

# suppresses RULE EXPECTED-IDS
suppresses()
{
	printf '%s\n' "$1" >rules.supp
	ktap_eq "$1 leaves '$2'" "$(ids --suppressions rules.supp two.json)" "$2"
}

for rule in atomicity:teller 'atomicity:^dep*it$' race_top:deposit variable:balance race:libc.so "id:$id"; do
	suppresses "$rule" "$second"
done
for rule in atomicity_top:teller 'atomicity:^eposit' 'atomicity:deposi$' lost-update:deposit variable:deposit mutex:deposit; do
	suppresses "$rule" "$id $second"
done
suppresses 'atomicity:^bank.c$' ""
suppresses variable:größe "$id $second"
echo atomicity_top:fee >rules.supp
ktap_eq "a rule for a part of a bug hides all of it" "$(ids --suppressions rules.supp views.json)" ""

printf '# ours\natomicity:teller\n\nrace:nowhere\n' >rules.supp
ktap_run avioctl report --suppressions rules.supp --error-exitcode 9 --json saved.json "$bank"
plain=$err
ktap_eq "a suppressed finding fails nothing" "$status" 0
ktap_match "it is counted" "$err" "^avio: hidden: 1 suppressed"
ktap_match "an unused rule gets a note" "$err" "rules.supp:4: the suppression race:nowhere matched nothing"
ktap_eq "all of which a saved report keeps" "$(avioctl report saved.json 2>&1)" "$plain"

typed='\357\273\277# ours\r\n \tAtomicity : teller\302\240 # why\r\n\r\nrace:nowhere'
for encoding in UTF-8 UTF-16LE UTF-16BE UTF-32LE; do
	# shellcheck disable=SC2059
	printf "$typed" | iconv -f UTF-8 -t "$encoding" >rules.supp
	ktap_eq "$encoding with a mark, CRLF and stray spaces reads the same" \
		"$(avioctl report --suppressions rules.supp "$bank" 2>&1)" "$plain"
done
for bad in 'deposit/not type:pattern' 'atomcity:x/no type of rule' 'race: /empty' 'id:12/16 hexadecimal' 'race:gr\374n/UTF-8'; do
	# shellcheck disable=SC2059
	printf "\n${bad%/*}\n" >rules.supp
	refused "the rule ${bad%/*}" "line 2: .*${bad#*/}" avioctl report --suppressions rules.supp "$bank"
done

avioctl report --output all.supp two.json 2>/dev/null
ktap_eq "generated suppressions hide everything" "$(ids --suppressions all.supp two.json)" ""
ktap_match "--gen-suppressions prints them" "$(avioctl report --gen-suppressions two.json 2>&1)" "^id:$second\$"

ktap_run avioctl report --baseline moved.json --error-exitcode 9 "$bank"
ktap_eq "a finding in the baseline fails nothing" "$status" 0
ktap_run avioctl report --baseline moved.json --error-exitcode 9 --json next.json two.json
ktap_eq "a new one does, and is shown alone" "$status $(ids next.json)" "9 $second"
ktap_eq "such a report is a whole baseline itself" "$(ids --baseline next.json two.json)" ""
avioctl report --json routine.json routine.json 2>/dev/null
ktap_eq "what was only routine there is new" "$(ids --baseline routine.json "$bank")" "$id"

avioctl merge --output "$json" "$bank" moved.json two.json 2>/dev/null
holds "merged reports add up" '[.findings[] | [.count, .reports]] == [[24, 2], [12, 1]] and
	.coverage.accesses == 15360 and .coverage.reports == 3 and .notes == ["an example"]'
avioctl merge --output "$json" "$json" "$bank" 2>/dev/null
holds "and can be added to" '.findings[0].count == 36 and .findings[0].reports == 3 and .coverage.reports == 4'

vary built '(.p, .i).build_id = "5ca1ab1e" | .p.offset = "0x1190" | .i.offset = "0x11a9" | del((.p, .i).line)'
ktap_eq "a profile matches by build id and offset" "$(ids --profile "$profile" built.json)" ""
ktap_eq "or else by the place in the function" "$(ids --profile "$profile" two.json)" "$second"
vary shifted '.p.line += 1'
ktap_eq "and allows no other P" "$(ids --profile "$profile" shifted.json)" "$id"
jq '.interleavings = []' "$profile" >quiet.avio
avioctl merge --output "$json.avio" "$profile" quiet.avio 2>/dev/null
ktap_eq "merged profiles add up" "$(jq -c '[.runs, .sites[1].pairs, .interleavings[].runs]' "$json.avio")" "[20,200,3]"
ktap_eq "3 runs of 20 are too few" "$(ids --profile "$json.avio" "$bank")" "$id"
for case in 3/1 4/0 15%/1 0.16/0; do
	ktap_match "--threshold ${case%/*}" "$(avioctl merge --threshold "${case%/*}" "$json.avio" 2>&1 >/dev/null)" ": ${case#*/} intended"
done
for threshold in 0 1.5 101% -1 1e-1 x; do
	refused "--threshold $threshold" "number of runs" avioctl merge --threshold "$threshold" "$profile"
done
refused "a profile merged with a report" "not a profile" avioctl merge "$profile" "$bank"
refused "a report merged with a profile" "a profile, not a report" avioctl merge "$bank" "$profile"

# spoilt NAME REGEX CMD...: the profile that CMD prints is refused by every command, and kept.
spoilt()
{
	what=$1 cause=$2
	shift 2
	"$@" >bad.avio
	cp bad.avio before
	refused "$what profile is not used" "$cause" avioctl run --profile bad.avio -- touch ran
	refused "or trained" "$cause" avioctl train --profile bad.avio -- touch ran
	refused "or merged into" "$cause" avioctl merge --output bad.avio "$profile"
	ktap_check "and nothing happens" sh -c 'cmp bad.avio before && test ! -e ran'
}

spoilt "a truncated" "truncated" head -c 300 "$profile"
spoilt "a newer" "newer avioctl" jq '.format = 2' "$profile"
spoilt "a damaged" "site that is not there" jq '.interleavings[0].i = 4' "$profile"
spoilt "a mistaken" "not a profile" cat "$bank"
truncate -s 1G big
refused "an oversized profile" "larger than" avioctl train --profile big -- true
refused "an oversized report is not replaced" "larger than" avioctl report --json big "$bank"
jq '.format = 2' "$bank" | tee before >newer.json
refused "nor a newer one" "left as it is.*newer" avioctl report --json newer.json "$bank"
refused "also by another format" "holds a report" avioctl report --format html --output newer.json "$bank"
ktap_check "it is as it was" cmp newer.json before
refused "a damaged baseline" "truncated" sh -c 'head -c 99 "$1" >cut.json; avioctl run --baseline cut.json true' sh "$bank"

for format in text:'^avio: 1 finding' json:'"format": 1' sarif:'"version": "2.1.0"' html:'^<!DOCTYPE html>'; do
	ktap_run avioctl report --format "${format%%:*}" "$bank"
	ktap_match "--format ${format%%:*} goes to standard output alone" "$out$err" "${format#*:}"
	[ -z "$err" ] || ktap_fail "and nothing to standard error" "$err"
done
refused "an unknown format" "sarif" avioctl report --format pdf "$bank"
ktap_done
