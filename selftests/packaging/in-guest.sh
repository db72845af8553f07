#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# in-guest.sh deb|make HEADERS CLONE: the guest's half of packaging/check-install. It installs into
# the guest's own root, which lives in memory.
. selftests/lib/ktap.sh

method=$1 headers=$2 clone=$3
modules=/lib/modules/$(uname -r)
reports=/var/log/avio/racer

if [ "$(uname -n)" != avio-vm ]; then
	echo "Bail out! this installs system-wide; run it through make check-install"
	exit 1
fi

finds_the_bug()
{
	jq -e 'any(.findings[]; .case == 6 and .variable.name == "balance")' "$1"
}

check_attach()
{
	ktap_check "modprobe avio" modprobe avio
	ktap_eq "avioctl is the installed one" "$(command -v avioctl)" "$1/bin/avioctl"
	./racer &
	ktap_check "avioctl attach" avioctl attach --exact --duration 2 --json "$tmp/report" $!
	ktap_check "it finds the lost update" finds_the_bug "$tmp/report"
	ktap_check "the target is still running" kill $!
}

# Runs a command in the namespace where systemd is process 1.
inside()
{
	nsenter --target "$(pgrep -xo systemd)" --pid --mount "$@" 2>&1
}

watched()
{
	pid=$(inside systemctl show --property=MainPID --value racer)
	pgrep -f "^avioctl attach .* $pid\$" >/dev/null
}

check_unit()
{
	install racer /usr/local/bin
	mkdir -p /etc/avio
	echo AVIO_OPTIONS=--exact >/etc/avio/racer.conf
	printf '[Service]\nExecStart=/usr/local/bin/racer\n' >/etc/systemd/system/racer.service
	printf '[Unit]\nWants=racer.service avio@racer.service\n' >/etc/systemd/system/check.target
	# The machine is already up; none of the host's boot units should run in it.
	printf '[Unit]\nWants=systemd-journald.service\n' >/etc/systemd/system/sysinit.target
	printf '[Unit]\n' >/etc/systemd/system/basic.target
	# It empties /tmp as it boots, so it gets its own.
	container=other unshare --fork --pid --mount-proc sh -c \
		'mount -t tmpfs tmp /tmp && exec /lib/systemd/systemd --unit=check.target' \
		>/dev/null 2>&1 &

	ktap_check "the unit attaches to its service" ktap_wait 120 watched
	sleep 5
	inside systemctl restart racer
	ktap_check "and again after a restart" ktap_wait 60 watched
	sleep 5
	ktap_check "the unit stops" inside systemctl stop avio@racer
	ktap_check "the service outlives it" inside systemctl is-active racer
	set -- "$reports"/*.json
	ktap_eq "each life of the service has a report" $# 2
	for report; do
		ktap_check "which holds the lost update" finds_the_bug "$report"
	done
	[ "$ktap_failures" = 0 ] || ktap_diag "$(inside journalctl --no-pager -n 40)"
	pkill -KILL -xo systemd
	wait
}

installed_files()
{
	find /usr/local/bin /usr/local/libexec /usr/local/include /usr/local/lib/systemd \
		/usr/local/share/man /usr/local/share/bash-completion "$modules/" \
		-type f -path '*avio*' 2>/dev/null
}

# Headers, as linux-headers-* would have installed them.
mkdir -p "$modules"
ln -sfn "$headers" "$modules/build"
touch "$modules/modules.order" "$modules/modules.builtin" "$modules/modules.builtin.modinfo"
ktap_run modprobe avio
ktap_match "there is no avio to begin with" "$err$(command -v avioctl)" 'not found[^/]*/lib/modules/[^/]*$'

case $method in
deb)
	ktap_check "the packages install" dpkg -i avio-dkms_*.deb avioctl_*.deb
	ktap_match "DKMS has built the module" "$(dkms status)" "^avio.*$(uname -r).*installed"
	check_attach /usr
	check_unit
	ktap_check "the module unloads" modprobe -r avio
	ktap_check "the packages are removed" dpkg --purge avioctl avio-dkms
	;;
make)
	ktap_check "make install" make -C "$clone" install KDIR="$headers"
	mount -t tmpfs hidden "$clone"
	check_attach /usr/local
	kselftest=/usr/local/libexec/avio/kselftest/run_kselftest.sh
	ktap_check "an installed selftest passes" $kselftest --test "$($kselftest --list | head -n 1)"
	ktap_check "the module unloads" modprobe -r avio
	umount "$clone"
	ktap_check "make uninstall" make -C "$clone" uninstall
	;;
esac
ktap_eq "nothing is left" "$(installed_files)" ""
ktap_done
