# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the scripts share. Sets $root (the checkout) and $cache (downloads, shared by checkouts).

# A failure inside $(...) must not pass unnoticed.
shopt -s inherit_errexit

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../.." && pwd)
cache=${AVIO_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/avio}
PATH=$PATH:/usr/sbin:/sbin
export root

say()
{
	printf '%s: %s\n' "${speaker:-${0##*/}}" "$*" >&2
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

apt_options=(-o "Dir::State::Lists=$cache/apt-lists" -o Dir::Cache::pkgcache=
	-o Dir::Cache::srcpkgcache= -o "APT::Sandbox::User=$(id -un)" -o Acquire::Retries=3)

# Kernel packages are replaced often, and the package lists of the system may be stale or absent.
# Downloads therefore use lists in the cache, which need no root.
refresh_lists()
{
	need apt-get dpkg-deb
	mkdir -p "$cache/apt-lists/partial"
	flock "$cache/apt-lists.lock" apt-get -qq "${apt_options[@]}" update ||
		say "could not refresh every package list"
}

# unpack_debs DIRECTORY PACKAGE...: download Debian packages and unpack them without installing.
unpack_debs()
{
	local into=$1 deb

	shift
	say "fetching $*"
	apt-get -qq "${apt_options[@]}" download "$@" || die "cannot download $*; check the network"
	for deb in ./*.deb; do
		dpkg-deb -x "$deb" "$into"
		rm "$deb"
	done
}

# Print the cache directory that holds Debian's linux.tar.xz, and checkpatch from it.
linux_source()
{
	cached linux-source fetch_linux_source
}

fetch_linux_source()
{
	refresh_lists
	unpack_debs deb linux-source-6.12
	mv deb/usr/src/linux-source-6.12.tar.xz linux.tar.xz
	rm -rf deb
	xz -dc -T0 linux.tar.xz | tar -x --strip-components=1 \
		linux-source-6.12/scripts/{checkpatch.pl,spelling.txt,const_structs.checkpatch}
}
