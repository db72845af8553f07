# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# A staged install, and Debian's tools whatever else the PATH has.
. selftests/lib/ktap.sh

unset MAKEFLAGS MAKELEVEL CC CXX CFLAGS CXXFLAGS LDFLAGS AVIO_OFF
unset RUSTC RUSTFLAGS RUST_BACKTRACE CARGO_TARGET_DIR
prefix=$tmp/stage/usr
export PATH="$prefix/bin:/usr/bin:/bin" PKG_CONFIG_PATH="$prefix/share/pkgconfig"

# staged TARGET...
staged()
{
	make -s DESTDIR="$tmp/stage" PREFIX=/usr "$@"
}
