#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# avioctl with a module of another release.
. selftests/lib/ktap.sh

version=$(avioctl --version) version=${version#* }

# load_as VERSION: which has as many characters as the real one.
load_as()
{
	LC_ALL=C sed "s/${version//./\\.}/$1/g" "$AVIO_KO" >"$tmp/avio.ko" && insmod "$tmp/avio.ko"
	ktap_run avioctl status
	rmmod avio
}

rmmod avio
other=$((${version:0:1} % 9 + 1))${version:1}
load_as "$other"
ktap_match "another release is refused, with both versions and the fix" "$status $err" \
	"^125 .*module is version $other and avioctl is $version; install both"
load_as "${version%?}$(((${version: -1} + 1) % 10))"
ktap_eq "one that differs in the last number works" "$status $err" "0 "
ktap_check "the real one loads again" insmod "$AVIO_KO"
ktap_done
