# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The virtual machine of `avioctl --vm`. A snapshot resumes only on the machine that it was taken
# on, so vm-image and vm-start both get it from here.
# shellcheck source=scripts/lib/guest.sh
. "${root:?}/scripts/lib/guest.sh"

# As in ctl/agent/protocol.h.
nr_slots=8

# describe_machine IMAGE [FIRST-SOCKET]: fills the array $qemu. The slots' ports lead to listening
# sockets on the descriptors from FIRST-SOCKET on, or else nowhere.
describe_machine()
{
	local accelerator cpus memory slot backend=null
	# A laptop's sleep is no lockup.
	local cmdline="$plain_cmdline $qemu_cmdline nosoftlockup"

	read -r accelerator cpus memory <"$1/machine"
	# QEMU translates a library again for each address that it is loaded at.
	[ "$accelerator" = kvm ] || cmdline+=" $emulated_cmdline norandmaps"
	qemu=(qemu-system-x86_64 -name avio-vm -nodefaults -no-user-config -display none -no-reboot
		-nic none -accel "$accelerator" -cpu max -smp "$cpus" -m "$memory"
		-kernel "$1/vmlinuz" -initrd "$1/initrd" -append "$cmdline" -serial file:console
		-device "virtio-serial-pci,max_ports=$((nr_slots + 1))")
	for ((slot = 0; slot < nr_slots; slot++)); do
		[ $# = 1 ] || backend=socket,server=on,wait=off,fd=$(($2 + slot))
		qemu+=(-chardev "$backend,id=slot$slot"
			-device "virtserialport,chardev=slot$slot,name=slot$slot"
			-virtfs "local,path=/,mount_tag=root$slot,security_model=none,multidevs=remap")
	done
}
