#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The rules for SARIF's addresses, which its schema does not express.
# shellcheck disable=SC2016
. selftests/ctl/lib.sh

PATH=$PWD/build/bin:$PATH
bank=selftests/ctl/seeds/fuzz_report/bank.json

# Two findings without source lines, in two modules of one name and in generated code.
jq 'def at($path; $offset): {access, thread, "module": $path, offset: $offset} | del(.[] | nulls);
	.hidden = [] | .findings |= (.[0] | [
		(.p |= at("/a/lib.so"; "0x10") | .r |= at(null; "0x7000") | .i |= at("/b/lib.so"; "0x20")),
		(.variable.name = "audit" | (.p, .r, .i) |= at("/a/lib.so"; "0x30"))
	])' "$bank" >"$tmp/stripped.json"
avioctl report --all --format sarif "$tmp/stripped.json" >"$json"

holds "each module is among the run's addresses once" '.runs[0].addresses |
	map([.kind, .name, .fullyQualifiedName]) | sort ==
	[["module", "lib.so", "/a/lib.so"], ["module", "lib.so", "/b/lib.so"]]'
holds "at the index that it gives" '.runs[0].addresses | map(.index) == [0, 1]'
holds "every relative address has its module as its parent" '.runs[0] | .addresses as $parents |
	[.. | objects | select(has("relativeAddress")) |
		[$parents[.parentIndex].fullyQualifiedName, .relativeAddress]] | unique ==
	[["/a/lib.so", 16], ["/a/lib.so", 48], ["/b/lib.so", 32]]'
holds "an address outside any module is absolute, and has no parent" '
	[.. | objects | select(has("absoluteAddress"))] | unique == [{absoluteAddress: 28672}]'
ktap_done
