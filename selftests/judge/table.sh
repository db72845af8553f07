#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The files that --runtimes takes, as people type them.
# shellcheck disable=SC2059
. selftests/judge/lib.sh

report=(build/bin/avioctl report --runtimes "$tmp/runtimes" selftests/ctl/seeds/fuzz_report/bank.json)

typed='\357\273\277# ours\r\n \tRuntime : mine\302\240 # why\r\n\r\nLOCK:take\tgrab*\r\nown-library: libmine.so'
for encoding in UTF-8 UTF-16LE UTF-16BE; do
	printf "$typed" | iconv -f UTF-8 -t "$encoding" >"$tmp/runtimes"
	ktap_run "${report[@]}"
	ktap_eq "$encoding with a mark, CRLF and stray spaces is taken" "$status" 0
done
for bad in 'lock: take/name the runtime first' 'runtime: a\ntake/line 2: .*not key: value' \
	'runtime: a\nlok: take/line 2: .*no key' 'runtime: a\nlock:/no value' 'runtime: gr\374n/UTF-8' \
	'runtime: a\nown-library: lib*.so/no folder or wildcard'; do
	printf "${bad%/*}\n" >"$tmp/runtimes"
	refused "${bad%/*}" "${bad#*/}" "${report[@]}"
done
echo "runtime: many
own-library: $(seq -f 'libnumber%g.so' 200 | xargs)" >"$tmp/runtimes"
refused "more libraries than the module takes" "over 2 KiB" "${report[@]}"
rm "$tmp/runtimes"
refused "a missing file" "No such file" "${report[@]}"
ktap_done
