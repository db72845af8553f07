# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the launchers of guests share.

plain_cmdline="console=ttyS0 loglevel=5 printk.time=1 panic=-1 oops=panic"
plain_cmdline+=" cryptomgr.notests no_timer_check i8042.nokbd i8042.noaux"
# Any trouble in the kernel ends the guest at once.
strict_cmdline="$plain_cmdline panic_on_warn=1"
strict_cmdline+=" softlockup_panic=1 sysctl.kernel.hung_task_panic=1"
# Interpreting ACPI's routing table takes the debug kernel half a minute for each device.
qemu_cmdline="acpi=noirq"
# An emulated TSC fails the kernel's checks on a busy host, and the HPET that would replace
# it turns every reading of the clock into a device access.
qemu_cmdline+=" tsc=reliable"
# QEMU runs "rep stosb" byte by byte, and takes microseconds over each byte that once held
# code: clearing one huge page has looked like a lockup.
emulated_cmdline="clearcpuid=erms"
emulated_cmdline+=" watchdog_thresh=30 rcupdate.rcu_cpu_stall_timeout=60"

# Without vmx or svm, /dev/kvm is a paravirtual kind, which cannot boot a stock kernel.
has_kvm()
{
	case ${AVIO_KVM-} in
	'') [ -r /dev/kvm ] && [ -w /dev/kvm ] && grep -qwE 'vmx|svm' /proc/cpuinfo ;;
	0 | 1) [ "$AVIO_KVM" = 1 ] ;;
	*) die "AVIO_KVM must be 0 or 1" ;;
	esac
}

# copy_boot_modules KERNEL-DIRECTORY INTO [MODULE...]: the drivers that reach the host's files, and
# those modules, numbered in the order in which they load.
copy_boot_modules()
{
	local n=10 path

	modprobe -C /dev/null -d "$1/root" -S "$(<"$1/release")" --show-depends \
		-a virtio_pci virtio_console 9pnet_virtio 9p "${@:3}" |
		sed -n 's/^insmod \(.*[^ ]\) *$/\1/p' | awk '!seen[$0]++' |
		while read -r path; do
			n=$((n + 1))
			case $path in
			*.zst) zstd -dc "$path" ;;
			*.gz) gzip -dc "$path" ;;
			*) xz -dcf "$path" ;;
			esac >"$2/$n.ko"
		done
}

# build_workaround: in an empty directory of the cache, against $workaround_headers.
build_workaround()
{
	cp "${root:?}"/scripts/guest/int3/* .
	env -u MAKEFLAGS -u MAKELEVEL make -s -C "$workaround_headers" M="$PWD" \
		CONFIG_DEBUG_INFO_BTF_MODULES= modules >&2
}

# copy_workaround KERNEL-DIRECTORY INTO: the module that keeps QEMU's emulation from panicking the
# guest; its source says how.
copy_workaround()
{
	local version built workaround_headers=$1/build

	version=$(cat "$root"/scripts/guest/int3/* "$1"/{release,build/.config} | cksum)
	built=$(cached "int3-${version%% *}" build_workaround)
	cp "$built/stale_int3.ko" "$2/00.ko"
}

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
