#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# What reports call things, and what they hide.
. selftests/ctl/lib.sh

member=$(at shapes.c member)
for build in shapes-O0 shapes-O2 shapes-nopie shapes-static split/shapes; do
	observe -- "$bin/$build" member
	holds "$build: one finding, with lines, inlining, the member and a caller" "
		(.findings | length) == 1 and (.findings[0] | $member and
		.variable.name == \"pool.slots[1][2].owner\" and .variable.size == 8 and
		.p.function == \"get_owner\" and .p.inlined and .p.stack[1].function == \"claim\" and
		.i.stack[1].line == $(line shapes.c 'member caller') and
		(.r.source | startswith(\"pool.slots[1][2].owner = 0;\")))"
done
ktap_match "the text names the harm" "$err" \
	'^avio: atomicity violation: lost update of pool.slots\[1\]\[2\].owner \(case 6\), seen 4 times$'
ktap_match "and the caller" "$err" '^ +called from member_local shapes.c:[0-9]+$'
ktap_eq "a saved report renders the same" "$(avioctl report "$json" 2>&1)" "$err"
offset=$(jq -r '.findings[0].i.site.offset' "$json")
ktap_match "a site's offset is the one that addr2line takes" \
	"$(addr2line -e "$bin/shapes-O2" "$offset")" "shapes.c:$(line shapes.c 'member I')"

observe -- "$bin/shapes-symtab" member
holds "without DWARF, the symbol table names things" \
	'.findings[0] | .i.function == "claim" and .i.line == 0 and .variable.name == "pool+112"'
observe -- "$bin/shapes-stripped" member
ktap_match "a stripped program gives module and offset" "$err" "writes .* shapes-stripped\+$offset\$"

id=$(jq -r '.findings[0].i.site.build_id' "$json")
served=$tmp/server/buildid/$id
mkdir -p "$served/source$PWD/selftests/ctl"
cp "$bin/split/shapes.debug" "$served/debuginfo"
sed 's/member I/served/' selftests/ctl/shapes.c >"$served/source$PWD/selftests/ctl/shapes.c"
busybox httpd -f -p 127.0.0.1:8002 -h "$tmp/server" &
httpd=$!
ktap_wait 20 grep -q '0100007F:1F42 .* 0A ' /proc/net/tcp
export DEBUGINFOD_URLS=http://127.0.0.1:8002 DEBUGINFOD_CACHE_PATH="$tmp/cache"
observe -- "$bin/shapes-stripped" member
unset DEBUGINFOD_URLS
kill "$httpd"
holds "debuginfod supplies its lines and its source" \
	".findings[0] | $member and (.i.source | contains(\"served\"))"

for shape in static:calls heap:heap stack:local; do
	observe -- "$bin/shapes-O2" "${shape%:*}"
	holds "a ${shape%:*} variable" \
		"any(.findings[]; $(at shapes.c pointer) and .variable.name == \"${shape#*:}\")"
done

observe -- "$bin/shapes-O2" plugin "$bin/plugin.so"
holds "a library that was unloaded again" \
	".findings[0] | $(at plugin.c plugin) and .variable.name == \"plugin_state.uses\""

for build in classes-O0 classes-O2; do
	observe -- "$bin/$build"
	holds "$build: C++ names, and the user's lines instead of std::atomic's" "
		any(.findings[]; $(at classes.cc class) and .i.function == \"shop::Shelf::restock\" and
		.variable.name == \"shop::shelf.stock[1]\" and .p.stack[0].system)"
done

for build in shapes-O2 shapes-static; do
	observe -- "$bin/$build" string
	holds "$build: strlen and memcpy on the program's data are shown at their callers" \
		"any(.findings[]; $(at shapes.c string) and (.p.via | test(\"strlen\")))"
	observe -- "$bin/$build" libc
	holds "$build: locks, stdio and the allocator are hidden" \
		'.findings == [] and any(.hidden[]; .hidden == "runtime")'
done

observe -- "$bin/shapes-O2" locked
holds "a locked counter is hidden" \
	'.findings == [] and any(.hidden[]; .hidden == "locked" and .variable.name == "hits")'
ktap_match "and counted" "$err" '^avio: no findings; [0-9]+ hidden \(--all shows them\)'
ktap_match "--all shows it" "$(avioctl report --all "$json" 2>&1)" '^avio: atomicity .* of hits '

THREAD_NAME=$(printf 'a\033[2J\n"\377') observe -- "$bin/shapes-O2" member
ktap_match "a thread's name stays text on a terminal" "$err" '\(a\\x1b\[2J\\x0a"\\xff\) writes'
holds "and in JSON" '.findings[0].r.thread_name == "a\u001b[2J\n\"\\xff"'

observe --watch 'pool.slots[1][2].owner' --watch nowhere -- "$bin/shapes-O2" member
holds "--watch follows a member" ".coverage.scope == \"named\" and (.findings[0] | $member)"
ktap_match "and says which name it never found" "$err" "never observed --watch 'nowhere'"
observe --watch 'pool.slots[1][1]' -- "$bin/shapes-O2" member
holds "it does not follow the neighbours" '.findings == [] and .notes == []'
observe --watch "0x$(nm "$bin/shapes-nopie" | sed -n 's/ b pool$//p'):136" -- "$bin/shapes-nopie" member
holds "it takes an address" ".findings[0] | $member"
LINGER=1 observe --watch plugin_state.uses -- "$bin/shapes-O2" plugin "$bin/plugin.so"
holds "it waits for a library" ".findings[0] | $(at plugin.c plugin)"
observe --scope globals -- "$bin/shapes-O2" heap
holds "--scope globals leaves the heap alone" '.findings == [] and .coverage.accesses > 0'
ktap_done
