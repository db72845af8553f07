# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
# How each program is started. `command_NAME BINARY PORT REQUEST` fills the arrays $server and
# $client. The guest has a loopback of its own, so any port is free.

command_memcached()
{
	server=("$1" -u root -t 4 -l 127.0.0.1 -p "$2" -U 0)
	client=(memcached "$2" "${3:-get}")
}

command_civetweb()
{
	mkdir -p "$tmp/www"
	printf '%01500d\nEND\n' 0 >"$tmp/www/hot"
	printf '%01500d\nEND\n' 0 >"$tmp/www/cold"
	server=("$1" -listening_ports "127.0.0.1:$2" -document_root "$tmp/www" -num_threads 8
		-enable_keep_alive yes -keep_alive_timeout_ms 60000 -tcp_nodelay 1)
	client=(web "$2")
}

command_tinyproxy()
{
	printf 'Port %d\nListen 127.0.0.1\nLogLevel Critical\nStatHost "tinyproxy.stats"\n' "$2" \
		>"$tmp/tinyproxy.conf"
	server=("$1" -d -c "$tmp/tinyproxy.conf")
	client=(proxy "$2")
}

command_pbzip2()
{
	server=("$1" -p2 -b3 -3 -c)
	client=(stream 300000 "$tmp/stream")
}

command_xz()
{
	server=("$1" -T2 -0 --block-size=512KiB -c)
	client=(stream 524288 "$tmp/stream")
}

command_zstd()
{
	server=("$1" -q -T2 -5 --block-size=2M --zstd=wlog=18 --no-asyncio -c)
	client=(stream 1048576 "$tmp/stream")
}
