# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# An installed avioctl, and a caller who is not root and knows nothing of the checkout.
# shellcheck disable=SC2034,SC2154
. selftests/lib/ktap.sh

unset MAKEFLAGS MAKELEVEL AVIO_VM_KERNEL
installed=$tmp/usr
home=$tmp/home
chmod 755 "$tmp"
mkdir -m 700 "$home" "$home/run" "$home/cache" "$home/it's a, project"
make -s install-tool PREFIX="$installed" >&2 || exit
cp build/selftests/vm/{tickets,scratch} build/kernels/recorded/tickets-path "$home/it's a, project"

# The checkout's image must do for the installed files. `make check-install` starts without one.
image=$(scripts/vm-image) || exit
cp -R "$image" "$home/cache"

as_caller=()
if [ "$(id -u)" = 0 ]; then
	chown -R 65534:65534 "$home"
	as_caller=(setpriv --reuid 65534 --regid 65534 --groups 100)
fi
as_caller+=(env -i HOME="$home" AVIO_CACHE="$home/cache" XDG_RUNTIME_DIR="$home/run" AVIO_VM_LINGER=120
	PATH="$installed/bin:/usr/bin:/bin")
cd "$home/it's a, project" || exit

caller()
{
	"${as_caller[@]}" "$@"
}

# vm CMD...: unobserved but for its first instant.
vm()
{
	caller avioctl run --vm --duration 0.001 -- "$@"
}

guests()
{
	local pid

	for pid in $(pgrep -f '^qemu-system-x86_64 -name avio-vm'); do
		[[ $(readlink "/proc/$pid/cwd") != "$home"/* ]] || echo "$pid"
	done
}

has_no_guest()
{
	[ -z "$(guests)" ] && [ -z "$(find "$home/run" -mindepth 2)" ]
}

end_guests()
{
	guests | xargs -r kill
	ktap_wait 60 has_no_guest
}

trap 'end_guests; rm -rf "$tmp"' EXIT
