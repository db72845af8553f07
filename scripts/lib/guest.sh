# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the launchers of guests share.

# Any trouble in the kernel ends the guest at once.
# shellcheck disable=SC2034
strict_cmdline="console=ttyS0 loglevel=5 printk.time=1 panic=-1 oops=panic panic_on_warn=1"
strict_cmdline+=" softlockup_panic=1 sysctl.kernel.hung_task_panic=1"
strict_cmdline+=" cryptomgr.notests no_timer_check i8042.nokbd i8042.noaux"

# Quote each argument for a POSIX shell.
quote()
{
	local word

	for word; do
		printf "'%s' " "${word//\'/\'\\\'\'}"
	done
}

# kernel_faulted CONSOLE TAINT
kernel_faulted()
{
	# Bad page, oops, warning and soft lockup, as in /proc/sys/kernel/tainted.
	local -r bad_taints=$((1 << 5 | 1 << 7 | 1 << 9 | 1 << 14))
	local trouble='BUG:|WARNING:|UBSAN:|Oops|Kernel panic|INFO: (task|rcu)|rcu: INFO:'

	grep -aEq "^\[[ 0-9.]*\] ($trouble)" "$1" || ((${2:-0} & bad_taints))
}
