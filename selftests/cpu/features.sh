#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The kernel uses the features that this guest is there for. It lists one only once it has turned it
# on; IBT stays listed only if a jump to a place without endbr faulted at boot.
. selftests/lib/ktap.sh

# listed FEATURE: on how many CPUs.
listed()
{
	grep '^flags' /proc/cpuinfo | grep -cw "$1"
}

# on_unless FEATURE PARAMETER
on_unless()
{
	if grep -qw "$2" /proc/cmdline; then
		ktap_eq "$1 is off" "$(listed "$1")" 0
	else
		ktap_eq "$1 is on, on both CPUs" "$(listed "$1")" 2
	fi
}

for feature in pcid smap avx512f avx512bw avx512vl ibt user_shstk; do
	ktap_eq "$feature is on, on both CPUs" "$(listed $feature)" 2
done
ktap_match "the kernel tracks indirect branches" "$(dmesg | grep CET)" \
	"Indirect Branch Tracking enabled"
case " $(cat /proc/cmdline) " in
*" pti=on "*) ktap_eq "page tables are isolated" "$(listed pti)" 2 ;;
*" pti=off "*) ktap_eq "page tables are not isolated" "$(listed pti)" 0 ;;
*) ktap_fail "the guest was booted with pti=on or pti=off" "run this with make check-bochs" ;;
esac
on_unless invpcid noinvpcid
on_unless ospke nopku

ktap_run avioctl doctor
ktap_eq "doctor is content" "$status" 0
ktap_match "and sees that locked instructions fire watchpoints" "$out" \
	"locked instructions fire watchpoints"
ktap_diag "$out"
ktap_done
