#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# as-user.sh PREFIX: the user's half of packaging/check-unprivileged.
. selftests/lib/ktap.sh

cp tickets.c "$HOME"
cd "$HOME" || exit
gcc -O2 -g -pthread -o test tickets.c
ktap_eq "avioctl is the installed one" "$(command -v avioctl)" "$1/bin/avioctl"
ktap_check "there is no root, no KVM and no cache" \
	test "$(id -u)" != 0 -a ! -e /dev/kvm -a ! -e .cache

ktap_run avioctl explore -- ./test
ktap_match "without --vm, the error offers it" "$status $err" '^125 .*--vm'

started=$(date +%s)
ktap_run avioctl explore --vm -- ./test
ktap_diag "the first use took $(($(date +%s) - started)) s"
ktap_match "the first use tells of its progress" "$err" 'step 2 of 3'
ktap_eq "explore makes the test fail" "$status" 1
ktap_match "and names the bug" "$err" 'lost update of sold'

ktap_run eval "$(printf '%s\n' "$err" | sed -n 's/^avio: to repeat it: //p')"
ktap_eq "the command that it prints fails again" "$status" 134
ktap_match "in the same way" "$err" 'lost update of sold'

ktap_run avioctl explore --vm -- ./test --correct
ktap_eq "the twin passes" "$status" 0
ktap_eq "with nothing more to prepare" "$(printf '%s\n' "$err" | grep -c 'step . of')" 0
ktap_done
