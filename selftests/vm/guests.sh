#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The lives of --vm's guests: shared, ended, lost and refused.
# shellcheck disable=SC2016 # The guest's shell expands these.
. selftests/vm/lib.sh

random=$(caller env AVIO_VM_LINGER=0 avioctl run --vm -- od -An -N16 -tx1 /dev/urandom 2>/dev/null)
ktap_check "a guest that is not to linger ends with its job" ktap_wait 60 has_no_guest

for i in $(seq 10); do
	vm sh -c 'echo "$0"' "$i" >"$tmp/job$i" 2>/dev/null &
done
wait
ktap_eq "more jobs at once than slots each get their own output" "$(cat "$tmp"/job{?,??} | xargs)" \
	"$(seq 10 | xargs)"
first=$(guests)
ktap_eq "from one guest" "$(wc -w <<<"$first")" 1

# busy SECONDS: a job in the background, after which the guest lingers for that long.
busy()
{
	: >"$tmp/busy"
	"${as_caller[@]}" env AVIO_VM_LINGER="$1" avioctl run --vm --duration 0.001 -- \
		sh -c 'echo ready; sleep 1000' >"$tmp/busy" 2>"$tmp/busy.err" &
	ktap_wait 120 test -s "$tmp/busy"
}

busy 0
kill -KILL $!
wait 2>/dev/null
ktap_check "a killed caller's job ends, and then the idle guest" ktap_wait 120 has_no_guest

before=$(date +%s)
read -r now fresh <<<"$(vm sh -c 'echo "$(date +%s) $(od -An -N16 -tx1 /dev/urandom)"' 2>/dev/null)"
ktap_check "a resumed guest knows the time" test "$now" -ge $((before - 1)) -a "$now" -le $(($(date +%s) + 1))
ktap_check "and has random numbers of its own" test -n "$fresh" -a " $fresh" != "$random"

first=$(guests)
busy 120
kill -KILL $!
wait 2>/dev/null
ktap_eq "the job after a killed one works" "$(vm echo fine 2>/dev/null)" fine
ktap_eq "in another guest" "$(guests | grep -cvx "$first")" 1

busy 120
guests | xargs kill -KILL
wait $!
ktap_match "a lost guest is an error" "$? $(tail -n 1 "$tmp/busy.err")" '^125 .*the guest stopped before'
ktap_check "and leaves nothing behind" ktap_wait 60 has_no_guest

# refuses NAME PATTERN VARIABLE=VALUE...
refuses()
{
	ktap_run caller env "${@:3}" avioctl run --vm -- true
	ktap_match "$1" "$status ${err//$'\n'/ }" "^125 .*$2"
}

refuses "a bad setting is explained" 'AVIO_VM_MEMORY must be a whole number' AVIO_VM_MEMORY=2G
refuses "so is a bad time to linger" 'give whole seconds' AVIO_VM_LINGER=soon
refuses "and an unknown kernel" 'readable /boot/vmlinuz-2.6 ' AVIO_VM_KERNEL=2.6
refuses "and a cache that cannot be written" 'set AVIO_CACHE' AVIO_CACHE=/proc/cache
mkdir -m 755 "$tmp/few"
ln -s /usr/bin/{bash,dirname,readlink,id,flock} "$installed/bin/avioctl" "$tmp/few"
refuses "a missing QEMU names its package" 'apt install qemu-system-x86' PATH="$tmp/few"
chmod 755 "$home"/run/avio-vm-*
refuses "sockets are kept from other users" 'not a directory of yours alone'
chmod 700 "$home"/run/avio-vm-*

# A QEMU whose KVM opens, and then cannot run the kernel.
mkdir -m 755 "$tmp/bin"
cat >"$tmp/bin/qemu-system-x86_64" <<END
#!/bin/sh
case "\$*" in *"-accel kvm"*) echo "KVM internal error. Suberror: 1" >&2 && exec sed -n /quit/q ;; esac
exec $(command -v qemu-system-x86_64) "\$@"
END
chmod 755 "$tmp/bin/qemu-system-x86_64"
cp -R "$(dirname "$image")/vm-boot-$(<"$image/sources")" "$home/cache"
chown -R --reference="$home" "$home/cache"
with_kvm=(env AVIO_KVM=1 AVIO_VM_LINGER=0 PATH="$tmp/bin:$installed/bin:/usr/bin:/bin")
ktap_run caller "${with_kvm[@]}" avioctl run --vm -- echo ran
ktap_match "a broken KVM gives way to emulation" "$out ${err//$'\n'/ }" '^ran .*KVM does not boot'
ktap_run caller "${with_kvm[@]}" "$installed/libexec/avio/vm/scripts/vm-image"
ktap_eq "and is not tried again" "${out##*/} $err" "${image##*/} "
ktap_done
