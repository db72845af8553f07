#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# avio-vm behaves like the command itself, unless the kernel is in trouble.
# shellcheck disable=SC2016 # The guest's shell expands these.
. selftests/lib/ktap.sh

launcher=$PWD/scripts/avio-vm
here="$tmp/it's a, dir"
mkdir "$here"
cd "$here" || exit

vm()
{
	"$launcher" --no-build --no-module "$@"
}

# start NAME ARGUMENT...: a guest in the background, which also shows that they can share a host.
start()
{
	name=$1
	shift
	{
		vm "$@" >"$tmp/$name.out" 2>"$tmp/$name.err"
		echo $? >"$tmp/$name.status"
	} &
}

start warning -- sh -c 'echo "<4>WARNING: planted by the test" >/dev/kmsg'
start hang --timeout 15 -- sleep 1000

# A QEMU whose KVM opens, and then cannot run the kernel.
mkdir "$tmp/bin"
cat >"$tmp/bin/qemu-system-x86_64" <<END
#!/bin/sh
case "\$*" in *"-accel kvm"*) echo "KVM internal error. Suberror: 1" && exec sleep 1000 ;; esac
exec $(command -v qemu-system-x86_64) "\$@"
END
chmod +x "$tmp/bin/qemu-system-x86_64"
(PATH=$tmp/bin:$PATH AVIO_KVM=1 start kvm --timeout 60 -- echo ran && wait) &

head -c 1000000 /dev/urandom >"$tmp/input"
echo visible >"$tmp/outside"
odd="a 'b' \"c\" \$d \\ *
e"
status=0
vm -- sh -c 'cat; printf "[%s]" "$1" "$2" >/dev/stderr; cat ../outside >copy
	echo changed >../outside && echo ok >/run/x && cp /run/x scratch
	cat /sys/devices/system/clocksource/*/current_clocksource >clock; ls /sys/class/net >links
	sleep 1000 & exit 42' sh "$odd" "" <"$tmp/input" >"$tmp/output" 2>"$tmp/errors" || status=$?
ktap_eq "the exit status is the command's" "$status" 42
ktap_check "binary data passes in and out" cmp "$tmp/input" "$tmp/output"
ktap_eq "arguments and standard error arrive unchanged" "$(cat "$tmp/errors")" "[$odd][]"
ktap_eq "host files are visible and the current directory is writable" "$(cat copy)" visible
ktap_eq "/tmp and /run are writable" "$(cat scratch)" ok
ktap_eq "writes elsewhere stay in the guest" "$(cat ../outside)" visible
ktap_match "the clock is cheap to read" "$(cat clock)" '^(tsc|tsc-early|kvm-clock)$'
ktap_eq "there is no network but loopback" "$(cat links)" lo

wait
ktap_eq "a kernel warning fails the run" "$(cat "$tmp/warning.status")" 123
ktap_check "and the console is shown" grep "planted by the test" "$tmp/warning.err"
ktap_eq "a hang fails the run" "$(cat "$tmp/hang.status")" 124
ktap_check "and the processes are shown" grep "sleep 1000" "$tmp/hang.err"
ktap_eq "a broken KVM gives way to emulation" "$(cat "$tmp/kvm.status" "$tmp/kvm.out")" "0
ran"
ktap_check "and that is said" grep "did not boot under KVM" "$tmp/kvm.err"

ktap_run vm --kernel 2.6 -- true
ktap_match "an unknown kernel is refused" "$status $err" '^123 .*choose 6.1, 6.12, latest or debug'
ktap_done
