#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Each command that takes --vm, by an installed avioctl and without root.
. selftests/vm/lib.sh

# says NAME PATTERN ARGUMENT...: avioctl's status, a blank and its standard error match.
says()
{
	ktap_run caller avioctl "${@:3}"
	ktap_match "$1" "$status ${err//$'\n'/ }" "$2"
}

says "without the module, the error offers --vm" '^125 .*--vm' explore -- ./tickets
says "explore finds the lost update" '^1 .*lost update of sold' explore --vm -- ./tickets
ktap_eq "with avio's library in the program" "$(grep -c "without avio's library" <<<"$err")" 0
read -ra again < <(sed -n 's/^avio: to repeat it: avioctl //p' <<<"$err")
says "the command that it prints replays that" '^134 .*lost update of sold' "${again[@]}"
rm -f "$(grep -o '/[^ ]*\.schedule' <<<"${again[*]}")"
says "the twin passes every schedule" '^0 .*was exhaustive' explore --vm -- ./tickets --correct
ktap_eq "and had the library too" "$(grep -c "without avio's library" <<<"$err")" 0

says "provoke confirms the bug" '^1 .*confirmed: case 6 on sold' \
	provoke --vm --schedule bug --json result.json -- ./tickets
ktap_eq "its files are the caller's" "$(stat -c %u bug result.json | sort -u)" "$(caller id -u)"
says "train makes a profile" '^0 .*holds 1 good run' \
	train --vm --runs 1 --profile good -- ./tickets --correct
says "which run takes" '^0 .*no findings.*covered' \
	run --vm --profile good --json report.json -- ./tickets --correct
ktap_check "and it saw both threads" jq -e '.coverage.threads == 2' report.json

caller avioctl record --jitter --runs 100000 --output log -- ./tickets-path >/dev/null 2>&1
says "reproduce solves a record from the host" '^1 .*nr_sold' \
	reproduce --vm --no-minimise --record log --schedule solved --json solved.json -- ./tickets-path
ktap_check "by its path" jq -e '.method == "solver"' solved.json
ktap_eq "all of that took one boot" "$(guests | wc -l)" 1

says "a missing program exits 127" '^127 .*cannot run ./absent' run --vm -- ./absent
says "a file that the guest would keep is refused" '^125 .*/dev/shm/x.*name a file elsewhere' \
	run --vm --json /dev/shm/x -- true
says "--stop is refused" '^125 .*use --gdb' replay --vm --stop --schedule bug -- ./tickets
says "so is another user, without root" '^125 .*only root' run --vm --user daemon -- true
ktap_done
