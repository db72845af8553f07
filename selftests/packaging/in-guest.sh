#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# in-guest.sh deb|make HEADERS CLONE: the guest's half of packaging/check-install. It installs into
# the guest's own root, which lives in memory.
. selftests/lib/ktap.sh

method=$1 headers=$2 clone=$3
modules=/lib/modules/$(uname -r)
reports=/var/log/avio/shop

if [ "$(uname -n)" != avio-vm ]; then
	echo "Bail out! this installs system-wide; run it through make check-install"
	exit 1
fi

# finds_the_bug REPORT [VARIABLE]
finds_the_bug()
{
	jq -e --arg name "${2:-balance}" 'any(.findings[]; .case == 6 and .variable.name == $name)' "$1"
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

# session_of UNIT: prints the pid that names the session, as seen from out here.
session_of()
{
	avioctl status | awk -v unit="$1.service" '$2 == "unit" && $3 == unit { print $1 }' | grep .
}

# so_far UNIT: leaves that session's report in $tmp/now.
so_far()
{
	session=$(session_of "$1") && avioctl report --json "$tmp/now" "$session" >/dev/null 2>&1
}

has_found()
{
	so_far "$1" && finds_the_bug "$tmp/now" "$2" >/dev/null
}

# has_seen UNIT WORKERS
has_seen()
{
	so_far "$1" && jq -e ".coverage.processes >= $2 and .coverage.accesses > 2000" "$tmp/now"
}

# restart_shop WORK: its bug tells one life of the service from the next.
restart_shop()
{
	echo "WORK=$1" >/etc/shop.conf
	inside systemctl restart shop
}

# In the background, as the module then keeps what the workers of an earlier life have done.
check_attach_unit()
{
	ktap_run inside avioctl attach --unit nothing
	ktap_match "attach --unit refuses an unknown unit" "$status $out" '^125 .*no nothing.service'
	ktap_run inside avioctl attach --background --unit twin
	ktap_match "and waits for a stopped one" "$status $out" '^0 .*waiting for unit twin.service'
	inside systemctl start twin
	ktap_check "whose workers it then observes" ktap_wait 120 has_seen twin 2
	inside systemctl restart twin
	ktap_check "as it does after a restart" ktap_wait 120 has_seen twin 4
	avioctl detach --json "$tmp/report" "$(session_of twin)" >/dev/null 2>&1
	ktap_check "the correct twin is silent" jq -e '.findings == []' "$tmp/report"
	inside systemctl stop twin

	# From outside systemd's namespaces, where systemctl cannot reach it.
	restart_shop balance
	avioctl attach --unit shop.service --json "$tmp/report" >/dev/null 2>&1 &
	watcher=$!
	ktap_check "attach --unit finds the bug in a worker" ktap_wait 120 has_found shop balance
	restart_shop stock
	ktap_check "and the next after a restart" ktap_wait 120 has_found shop stock
	kill "$watcher"
	wait "$watcher"
	ktap_check "its report has the one" finds_the_bug "$tmp/report" balance
	ktap_check "and the other" finds_the_bug "$tmp/report" stock
}

has_reported()
{
	ls "$reports"/*.json
}

check_watch_unit()
{
	inside systemctl start avio@shop
	ktap_check "the unit attaches to its service's workers" ktap_wait 120 has_found shop stock
	restart_shop balance
	ktap_check "it reports when the service ends" ktap_wait 120 has_reported
	ktap_check "and attaches again" ktap_wait 120 has_found shop balance
	ktap_check "the unit stops" inside systemctl stop avio@shop
	ktap_check "the service outlives it" inside systemctl is-active shop
	set -- "$reports"/*.json
	ktap_eq "each life of the service has a report" $# 2
	ktap_check "the first holds its lost update" finds_the_bug "$1" stock
	ktap_check "and so does the second" finds_the_bug "$2" balance
	ktap_check "its settings have applied" jq -e '.cost.budget_ppm == 100000' "$1"
	ktap_check "the survey is kept" test -s "$reports/survey.avio"
}

is_up()
{
	inside systemctl is-active check.target >/dev/null 2>&1
}

check_unit()
{
	install forker /usr/local/bin
	mkdir -p /etc/avio
	echo AVIO_OPTIONS=--budget 10 >/etc/avio/shop.conf
	# shellcheck disable=SC2016
	printf '%s\n' '[Service]' Type=forking EnvironmentFile=/etc/shop.conf \
		'ExecStart=/usr/local/bin/forker $WORK daemon' >/etc/systemd/system/shop.service
	printf '%s\n' '[Service]' Type=forking 'ExecStart=/usr/local/bin/forker correct daemon' \
		>/etc/systemd/system/twin.service
	printf '[Unit]\nWants=sysinit.target\n' >/etc/systemd/system/check.target
	# The machine is already up; none of the host's boot units should run in it.
	printf '[Unit]\nWants=systemd-journald.service\n' >/etc/systemd/system/sysinit.target
	printf '[Unit]\n' >/etc/systemd/system/basic.target
	# It empties /tmp as it boots, so it gets its own.
	container=other unshare --fork --pid --mount-proc sh -c \
		'mount -t tmpfs tmp /tmp && exec /lib/systemd/systemd --unit=check.target' \
		>/dev/null 2>&1 &

	ktap_check "systemd starts" ktap_wait 120 is_up
	check_attach_unit
	check_watch_unit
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
