# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the scripts share. Sets $root (the checkout) and $cache (downloads, shared by checkouts).

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../.." && pwd)
cache=${AVIO_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/avio}
PATH=$PATH:/usr/sbin:/sbin
export root

say()
{
	printf '%s: %s\n' "${0##*/}" "$*" >&2
}

die()
{
	say "$@"
	exit "${die_status:-1}"
}

need()
{
	local tool

	for tool; do
		command -v "$tool" >/dev/null || die "$tool is missing; run scripts/setup"
	done
}

# cached NAME FUNCTION: print the path of the cache entry NAME. If there is none, FUNCTION first
# fills the empty directory that it is started in, and gets the final path as its argument.
# An entry appears whole or not at all, and only one process makes it.
cached()
{
	local entry=$cache/$1

	if [ ! -d "$entry" ]; then
		mkdir -p "$cache"
		(
			set -e
			flock 9
			[ ! -d "$entry" ] || exit 0
			rm -rf "$entry.part"
			mkdir "$entry.part"
			cd "$entry.part"
			"$2" "$entry" >&2
			mv "$entry.part" "$entry"
		) 9>"$entry.lock"
	fi
	echo "$entry"
}

# unpack_debs DIRECTORY PACKAGE...: download Debian packages and unpack them without installing.
unpack_debs()
{
	local into=$1 deb

	shift
	say "fetching $*"
	apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$@" ||
		die "cannot download $*; run apt-get update, and check the network"
	for deb in ./*.deb; do
		dpkg-deb -x "$deb" "$into"
		rm "$deb"
	done
}
