# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
# Debian's programs, each with a real load. `with_NAME SEED CMD...` prepares the load, and runs
# `CMD... run -- PROGRAM...` or `CMD... attach OPTIONS... PID`. $work is an empty folder.

# The rules were written with these at hand.
debian=(redis mariadb memcached python java ripgrep git graphicsmagick fzf rocksdb pigz xz zstd lbzip2
	sort)
# These were chosen before the rules were written, and first run after.
unseen=(apache fd restic mold x264)
seconds=${AVIO_ACCURACY_SECONDS-20}

# words SEED: prints the name of a file of lines, different in content and length for each seed.
words()
{
	[ -e "$work/$1" ] || awk -v seed="$1" 'BEGIN {
		srand(seed)
		for (n = 135000 + int(rand() * 20000); n; n--)
			printf "%x %d\n", rand() * rand() * 65536, n % 97
	}' >"$work/$1"
	echo "$work/$1"
}

# tree SEED: the same in about 300 files, in 12 folders.
tree()
{
	[ -e "$work/tree$1" ] || {
		mkdir -p "$work/tree$1"/{0..11}
		awk -v to="$work/tree$1" '{ print >(to "/" int(NR / 500) % 12 "/" int(NR / 500)) }' \
			"$(words "$1")"
	}
	echo "$work/tree$1"
}

# await PID CMD...: until CMD succeeds. The guest has a loopback of its own, so any port is free.
await()
{
	until "${@:2}" >/dev/null 2>&1; do
		kill -0 "$1" || die "a server did not start: $(tail -n 3 "$work/server")"
		sleep 0.3
	done
}

# under_load SERVER CLIENT CMD...: attaches, and ends both.
under_load()
{
	"${@:3}" attach --duration "$seconds" "$1"
	kill -0 "$1" "$2" || die "the server or its load ended early: $(tail -n 3 "$work/load")"
	pkill -P "$2"
	kill "$2" 2>/dev/null
	kill -KILL "$1"
	wait "$1" "$2" 2>/dev/null
}

# redis-check-rdb is the server's binary, from the package that starts no service.
with_redis()
{
	local server

	ln -sf /usr/bin/redis-check-rdb "$work/redis-server"
	"$work/redis-server" --bind 127.0.0.1 --port 7001 --dir "$work" --save '' --io-threads 3 \
		--io-threads-do-reads yes --lazyfree-lazy-user-del yes --appendonly yes >"$work/server" &
	server=$!
	await "$server" redis-cli -p 7001 ping
	redis-benchmark -p 7001 -l -q -c 24 -n 1500 -r "$1"000 -t set,get,incr,lpush,lpop,sadd \
		>"$work/load" 2>&1 &
	under_load "$server" $! "${@:2}"
}

sql_load()
{
	awk -v seed="$1" 'BEGIN {
		for (srand(seed); ;) {
			id = int(rand() * 200)
			print "begin; insert into t values (" id ", 1, repeat(\"x\", 80))",
				"on duplicate key update n = n + 1; commit;"
			print "select sum(n) from t where id between " id " and " id + 20 ";"
			print "delete from t where id = " int(rand() * 400) ";"
		}
	}' | mariadb --no-defaults --force -S "$work/socket" load_
}

with_mariadb()
{
	local server client options=(--no-defaults --user=root --datadir="$work/data"
		--innodb-buffer-pool-size=16M --innodb-log-file-size=8M --innodb-use-native-aio=0)

	mkdir -p "$work/data"
	/usr/sbin/mariadbd "${options[@]}" --skip-grant-tables --skip-networking \
		--socket="$work/socket" >"$work/server" 2>&1 &
	server=$!
	await "$server" mariadb --no-defaults -S "$work/socket" -e 'create database if not exists load_;
		create table if not exists load_.t (id int primary key, n int, text char(80), key (n))'
	(
		for client in 1 2 3 4; do
			sql_load "$1$client" &
		done
		wait
	) >/dev/null 2>"$work/load" &
	sleep 3
	under_load "$server" $! "${@:2}"
	# With --force they would go on without a server.
	pkill -x mariadb
}

with_memcached()
{
	local port server

	rm -f "$work/port"
	splash2/start-memcached "$work/port" 2>"$work/server" &
	server=$!
	await "$server" test -s "$work/port"
	read -r _ _ port <"$work/port"
	build/splash2/mcload "$port" 3600 >"$work/load" &
	await $! grep ready "$work/load"
	under_load "$server" $! "${@:2}"
	grep -qx 'wrong 0' "$work/load" || die "memcached gave a wrong reply"
}

# With -X the one process serves, on the threads of the event module.
with_apache()
{
	local server modules=/usr/lib/apache2/modules

	cat >"$work/apache.conf" <<-EOF
		LoadModule mpm_event_module $modules/mod_mpm_event.so
		LoadModule authz_core_module $modules/mod_authz_core.so
		ServerName localhost
		Listen 127.0.0.1:7002
		ThreadsPerChild 8
		User nobody
		Group nogroup
		PidFile $work/apache.pid
		ErrorLog $work/server
		DocumentRoot /usr/share/common-licenses
	EOF
	/usr/sbin/apache2 -X -d "$work" -f "$work/apache.conf" &
	server=$!
	await "$server" ab -n 1 http://127.0.0.1:7002/BSD
	ab -k -c 6 -n 10000000 http://127.0.0.1:7002/BSD >"$work/load" 2>&1 &
	under_load "$server" $! "${@:2}"
}

with_python()
{
	"${@:2}" run -- /usr/bin/python3 -S -c '
import concurrent.futures, hashlib, json, queue, sys, zlib
done = queue.Queue()
def job(n):
    text = json.dumps({str(k): [k] * 8 for k in range(n % 50 + 150)}).encode()
    done.put(hashlib.sha256(zlib.compress(text)).hexdigest())
with concurrent.futures.ThreadPoolExecutor(4) as pool:
    list(pool.map(job, range(int(sys.argv[1]), int(sys.argv[1]) + 300)))
print(done.qsize())' "$1"
}

with_java()
{
	"${@:2}" run -- jar --create --file "$work/words.jar" -J-Xmx24m -J-XX:+UseG1GC -C "$(tree "$1")" .
}

with_ripgrep()
{
	"${@:2}" run -- rg -j 4 -n '^[a-f]+ 1' "$(tree "$1")"
}

with_fd()
{
	"${@:2}" run -- fdfind -j 4 --size +1k . /usr/include/linux "$(tree "$1")"
}

with_git()
{
	(cd "$(tree "$1")" && "${@:2}" run -- git grep --no-index --threads 4 -c '^[a-f]* 1')
}

with_graphicsmagick()
{
	OMP_NUM_THREADS=3 "${@:2}" run -- gm convert -size "$((200 + $1))x300" gradient:red-blue \
		-blur 0x2 -resize 70% -rotate 20 -sharpen 0x1 ppm:-
}

with_fzf()
{
	"${@:2}" run -- fzf --filter 'a1 3' <"$(words "$1")"
}

with_restic()
{
	local -x RESTIC_PASSWORD=avio RESTIC_REPOSITORY=$work/backup

	[ -e "$work/backup" ] || restic --no-cache init >/dev/null
	"${@:2}" run -- restic --no-cache backup "$(tree "$1")"
}

with_rocksdb()
{
	"${@:2}" run -- db_bench --db="$work/rocks" --benchmarks=fillrandom,readwhilewriting --threads=3 \
		--num=3000 --write_buffer_size=262144 --seed="$1" --compression_type=none
}

with_mold()
{
	"${@:2}" run -- mold --no-fork --threads=3 -shared -o "$work/linked.so" --whole-archive \
		build/ctl/libctl.a --unresolved-symbols=ignore-all -z notext --noinhibit-exec
}

with_x264()
{
	"${@:2}" run -- x264 --threads 3 --preset veryfast --demuxer raw --input-res 176x144 --frames 25 \
		-o "$work/film.264" "$(words "$1")"
}

# Blocks are small, so that threads share a small input.
with_pigz()
{
	"${@:2}" run -- pigz -p 2 -b 32 -1 -c "$(words "$1")"
}

with_xz()
{
	"${@:2}" run -- xz -T2 -0 --block-size=64KiB -c "$(words "$1")"
}

with_zstd()
{
	"${@:2}" run -- zstd -T2 -1 -B512KiB -c "$(words "$1")"
}

with_lbzip2()
{
	"${@:2}" run -- lbzip2 -n 3 -1 -c "$(words "$1")"
}

with_sort()
{
	LC_ALL=C "${@:2}" run -- sort --parallel=2 -S 64M "$(words "$1")"
}
