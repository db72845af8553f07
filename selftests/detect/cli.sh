#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# avioctl pattern and avioctl trace, which need no module, and the options' refusals.
. selftests/detect/lib.sh

PATH=$PWD/build/bin:$PATH
sample=selftests/detect/seeds/fuzz_trace/format-1.trace
file=$tmp/test.pattern
head='pattern test
states idle, seen
state bad reports "bad"'

# faulty NAME REGEX: checking the pattern on standard input fails with exactly that one problem.
faulty()
{
	cat >"$file"
	ktap_run avioctl pattern check "$file"
	ktap_match "$1" "$status $(echo "$err" | wc -l) $err" "^1 1 $file:$2"
}

# line4 NAME LINE REGEX: the same for one line after the declarations.
line4()
{
	faulty "$1" "4:$3" <<-END
		$head
		$2
	END
}

ktap_run avioctl pattern check patterns/*.pattern
ktap_eq "the three shipped patterns are sound" "$status $(echo "$out" | grep -c 'is sound')" "0 3"
ktap_check "avioctl carries them" sh -c \
	"cd '$tmp' && avioctl pattern show lost-update | cmp - '$PWD/patterns/lost-update.pattern'"
ktap_eq "and lists them" "$(avioctl pattern list | cut -d' ' -f1 | xargs)" \
	"atomicity race lockset lock-order double-fetch lost-update shared-scratch"

line4 "an unknown state" "idle --read--> sean" "16: error: there is no state 'sean'"
line4 "an unknown access" "idle --reed--> bad" "6: error: expected --read-->"
line4 "half an arrow" "idle --read-- bad" "6: error: this is not an arrow"
line4 "a missing target" "idle --read-->" "15: error: expected the state's name"
line4 "a state declared twice" "states x, Seen" "11: error: .* already declared on line 2"
line4 "a keyword as a name" "state any" "7: error: 'any' is a keyword"
line4 "a missing comma" "states x y" "10: error: .*lists need commas"
line4 "an open quote" 'state x reports "oops' "17: error: .*no closing quote"
line4 "a bad placeholder" 'state x reports "{p.size}"' "17: error: '.p.size.' is not a placeholder"
line4 "columns count characters" 'state x reports "é→" y' "22: error"
line4 "a legacy code page" "$(printf 'state x reports "caf\351"')" "17: error: .*save the file as UTF-8"
line4 "moving others out of the first state" "any -read-> bad others idle -> seen" "24: error: .*first state"
line4 "moving others to a report" "any -read-> seen others seen -> bad" "33: error: 'bad' reports"
line4 "a seventeenth state" "states $(seq -s, 14)" "38: error: .*at most 16 states"
faulty "two rules for one access" "5:1: error: line 4 already says what a write does in 'seen'" <<END
$head
seen --access--> bad
idle, seen --write--> idle
END
faulty "an unreachable state" "2:14: warning: state 'seen' is unreachable" <<END
$head
idle --write--> bad
END
faulty "a pattern that cannot report" "2:8: error: the pattern can never report" <<END
pattern test
states idle
END
faulty "an empty file" "1:1: error: the file is empty" </dev/null
faulty "a binary file" "1:1: error: a pattern file starts with" <"$sample"
refused "an endless file is refused at once" "larger than the limit of 64 KiB" \
	avioctl pattern check /dev/zero

# alike NAME CMD...: after CMD has rewritten it, lost-update.pattern compiles to the same.
alike()
{
	name=$1
	shift
	"$@" <patterns/lost-update.pattern >"$file"
	ktap_eq "$name reads the same" "$(avioctl pattern draw "$file" 2>&1)" "$graph"
}

graph=$(avioctl pattern draw lost-update)
alike "CRLF with a byte-order mark" sed '1s/^/\xef\xbb\xbf/; s/$/\r/'
alike "CR" tr '\n' '\r'
alike "UTF-16" iconv -f UTF-8 -t UTF-16
alike "big-endian UTF-16 without a mark" iconv -f UTF-8 -t UTF-16BE
alike "no last line end" head -c -1
alike "tabs and no-break spaces" sed 's/   */\t/; s/, /,\xc2\xa0/; s/,\xc2\xa0and/, and/'
alike "a word processor's dashes and quotes" sed 's/--/—/g; s/ ->/ →/; s/"\(.*\)"/“\1”/'
alike "a comment in Latin-1" sed '1s/$/ \xe9/'
alike "capitals, short arrows and an effect on its own line" \
	sed 's/^any/ANY/; s/ *--\([a-z]*\)--> */-\1->/; s/  others/\n\tothers/'

ktap_match "the graph has the effect on other threads" "$graph" 's1 -> s3 .*remote write.nfrom read'
avioctl pattern draw --picture "$tmp/states.svg" lost-update
ktap_match "Graphviz draws it" "$(cat "$tmp/states.svg")" "<text.*>overwrote</text>"
printf '%s\n%s\n' "$head" 'state odd reports "a \" ]; b \\ <&>"
any -access-> odd' >"$file"
avioctl pattern draw --picture "$tmp/states.svg" "$file" 2>/dev/null
ktap_match "a message stays text in it" "$(cat "$tmp/states.svg")" 'a &quot; ]; b \\ &lt;&amp;&gt;'
refused "without Graphviz it says so" "install graphviz" \
	env PATH=/nonexistent build/bin/avioctl pattern draw --picture "$tmp/x.svg" lost-update

ktap_run avioctl trace "$sample"
ktap_eq "a log of format 1 is read" "$(echo "$out" | awk '!/^#/ { print $4 }' | xargs)" \
	"thread read read write write gap read gap write thread"
ktap_match "a name in it stays text" "$out" '^# process 100 \(a\\x1b\[2J"b\)$'
ktap_eq "a thread's view keeps the gaps" \
	"$(avioctl trace --thread 101 - <"$sample" | awk '!/^#/ { print $1 }' | xargs)" "1 3 4 6 8 10 11"
ktap_eq "an address selects by overlap" \
	"$(avioctl trace --variable 0x405003:1 "$sample" | grep -c 0x404ffc)
$(avioctl trace --variable 0x405004:1 "$sample" | grep -c 0x404ffc)" "6
0"
avioctl trace --perfetto "$json" "$sample"
holds "the timeline is JSON, with names intact" '.traceEvents[0].args.name == "a\u001b[2J\"b"'
rm "$json"

sed 's/^pattern lost-update/pattern mine/' patterns/lost-update.pattern >"$file"
ktap_run avioctl pattern run --json "$json" --error-exitcode 66 "$file" "$sample"
holds "a pattern runs on it" "$status == 66 and [.findings[].kind] == [\"mine\"] and
	(.notes[0] | test(\"lacks 2 events\"))"

ktap_eq "its finding reaches SARIF" \
	"$(avioctl pattern run --format sarif "$file" "$sample" | jq -r '.runs[0].results[].ruleId')" mine
ktap_run avioctl pattern run --format html "$file" "$sample"
ktap_match "and HTML, with its message" "$out" "overwrites the 4 written"
avioctl pattern run --format suppressions "$file" "$sample" >"$tmp/supp"
avioctl pattern run --json "$json" --suppressions "$tmp/supp" "$file" "$sample" 2>/dev/null
holds "and can be suppressed" '.findings == [] and [.hidden[].hidden] == ["suppressed"]'

cat >"$file" <<'END'
pattern first-write
states new, known
state wrote reports "{i.thread} stores {i.value}; before: {p}, {r.value}"
new --write--> wrote
wrote --access--> known
END
avioctl pattern run --json "$json" --all "$file" "$sample" 2>/dev/null
holds "P and R may be absent" '[.findings[], .hidden[]] | map(select(.i.thread == 101)) |
	length == 2 and all(has("r") | not) and (map(has("p")) | sort == [false, true]) and
	any(.message == "101 stores 10; before: (none), (none)")'

head -c 200 "$sample" >"$tmp/cut"
refused "a truncated log" "truncated" avioctl trace "$tmp/cut"
{ printf 'AVIOLOG\n\3'; tail -c +10 "$sample"; } >"$tmp/newer"
refused "a newer log" "has format 3 .* use a newer avioctl" avioctl trace "$tmp/newer"
refused "a file that is no log" "not an access log" avioctl pattern run lost-update Makefile
refused "an unknown thread" "no such thread" avioctl trace --thread 5 "$sample"
refused "an unknown variable" "no global variable" avioctl trace --variable nothing "$sample"
refused "an unknown action" "choose check, run, draw" avioctl pattern frobnicate
refused "an unknown detector" "no detector 'lost'; choose from all, atomicity, race, .*double-fetch" \
	avioctl run --detect atomicity,lost true
refused "a missing pattern" "No such file" avioctl run --pattern "$tmp/missing" true
for n in 1 2; do
	sed "s/^pattern lost-update/pattern p$n/" patterns/lost-update.pattern >"$tmp/$n"
done
refused "a fifth pattern" "at most 4 patterns" avioctl run \
	--detect lost-update,double-fetch,shared-scratch --pattern "$tmp/1" --pattern "$tmp/2" true
sed 's/others.*//; s/^read /untouched /; s/^any   --read-->   read/any -read-> lost/; s/ read,//' \
	patterns/lost-update.pattern >"$file"
refused "two patterns of one name" "two different patterns" \
	avioctl run --detect lost-update --pattern "$file" true
refused "a group of one" "two variables or more" avioctl run --group a true
refused "a member named twice" "each variable once" avioctl run --group a,b,a true
refused "--trace in the background" "leave out --background" \
	avioctl attach --background --trace "$tmp/log" 1
refused "--stop with watchpoints alone" "needs the page source" avioctl run --stop --source watch true
refused "--gdb without gdb" "no gdb on PATH" env PATH=/nonexistent build/bin/avioctl run --gdb true
ktap_done
