# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Packages from Debian 13, for what Debian 12 is too old for. They are unpacked into the cache, so
# nothing is installed and no root is needed. Source common.sh first.

newer_suite=trixie

# The mirror that this machine gets Debian from.
debian_mirror()
{
	refresh_lists
	# shellcheck disable=SC2016
	apt-get "${apt_options[@]}" indextargets --format '$(REPO_URI)' 'Label: Debian' |
		awk '!found++' | grep . || die "apt has no Debian mirror; this needs Debian's sources"
}

# use_newer_suite [backports]: point the later apt commands of this shell at Debian 13, as if
# nothing were installed. Its state goes into ./apt.
use_newer_suite()
{
	local mirror suite keyring=/usr/share/keyrings/debian-archive-keyring.gpg

	mirror=$(debian_mirror)
	mkdir -p apt/{lists,archives}/partial apt/empty
	touch apt/status
	for suite in $newer_suite ${1:+$newer_suite-backports}; do
		echo "deb [arch=amd64 signed-by=$keyring] $mirror $suite main"
	done >apt/sources.list
	apt_options+=(-o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::State::status=$PWD/apt/status"
		-o "Dir::Etc::SourceList=$PWD/apt/sources.list" -o "Dir::Etc::SourceParts=$PWD/apt/empty"
		-o "Dir::Cache::archives=$PWD/apt/archives" -o Debug::NoLocking=true
		-o "APT::Default-Release=$newer_suite${1:+-backports}")
	apt-get -qq "${apt_options[@]}" update ||
		die "cannot list the packages of $newer_suite; check the network and debian-archive-keyring"
}

# unpack_with_dependencies DIRECTORY PACKAGE...: after use_newer_suite.
unpack_with_dependencies()
{
	local into=$1 deb

	shift
	say "fetching $* from $newer_suite"
	apt-get -qq "${apt_options[@]}" install -y --download-only --no-install-recommends "$@" ||
		die "cannot download $*; check the network"
	for deb in apt/archives/*.deb; do
		dpkg-deb -x "$deb" "$into"
		rm "$deb"
	done
}

# newer_tree NAME PACKAGE...: print the cache directory that holds the packages and all they need.
newer_tree()
{
	local newer_packages=("${@:2}")

	cached "$newer_suite-$1" fetch_newer_tree
}

fetch_newer_tree()
{
	use_newer_suite ''
	unpack_with_dependencies . "${newer_packages[@]}"
	rm -rf apt
}

# newer_command TREE PROGRAM: fill the array $newer with a command that runs a program of that tree
# on the tree's own C library.
newer_command()
{
	local libraries=$1/usr/lib/x86_64-linux-gnu

	# shellcheck disable=SC2034
	newer=("$libraries/ld-linux-x86-64.so.2" --library-path "$libraries" "$1/usr/bin/$2")
}

# use_sources: point the later apt commands of this shell at Debian 12's source packages. Its state
# goes into ./apt.
use_sources()
{
	local keyring=/usr/share/keyrings/debian-archive-keyring.gpg mirror

	mirror=$(debian_mirror)
	mkdir -p apt/lists/partial apt/empty
	echo "deb-src [signed-by=$keyring] $mirror bookworm main" >apt/sources.list
	apt_options+=(-o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::Etc::SourceParts=$PWD/apt/empty"
		-o "Dir::Etc::SourceList=$PWD/apt/sources.list")
	apt-get -qq "${apt_options[@]}" update || die "cannot list the source packages; check the network"
}
