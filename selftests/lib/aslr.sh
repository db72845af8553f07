# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# A test that carries something from one process to the next sources this first. Its programs then
# lie at random addresses, even under `make check SPLIT=1`.

# The bit is ADDR_NO_RANDOMIZE.
[ $((0x$(cat /proc/self/personality) & 0x40000)) = 0 ] || exec setarch x86_64 "$0" "$@"
