// SPDX-License-Identifier: GPL-2.0
/*
 * The load for the programs of `make bench-real`. Most requests are cold: they go to objects
 * that no other client uses, or avoid the planted code. The hot ones can collide.
 *
 * A firing load first looks for a share of hot requests at which the plant misfires a few times
 * a second, and then keeps it. A quiet load is light, and spaces them out so that none overlap.
 */
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <math.h>
#include <netinet/tcp.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../util.h"
#include "plant.h"

#define NR_CLIENTS 4
#define NR_KEYS 2048 /* for each client */
#define PIPELINE 32
#define TICK_US 20000
#define CONNECT_TRIES 1500
#define REPLY_SECONDS 30
#define AIM_PER_SECOND 4.0
#define CALIBRATIONS 8
#define CALIBRATION_US 1000000
#define ENOUGH_MISFIRES 20
#define QUIET_SECONDS 0.010
#define QUIET_THINK_US 8000
#define QUIET_STREAM_US 800000
#define MAX_BLOCK (1 << 20)

struct client {
	int id, fd;
	uint64_t random;
};

static const struct plant_counts *counts;
static const char *hot_request;
static int port, block_bytes;
static bool quiet;
static _Atomic double hot_share = 0.1, next_hot;
static atomic_long nr_done, nr_touches;
static void (*exchange)(struct client *client);

static bool is_hot(struct client *client)
{
	double due = next_hot;

	if (!quiet)
		return uniform(client->id, ++client->random) < hot_share;
	return now() >= due &&
	       atomic_compare_exchange_strong(&next_hot, &due, now() + QUIET_SECONDS);
}

static int connect_to_server(void)
{
	const struct sockaddr_in address = { .sin_family = AF_INET,
					     .sin_port = htons(port),
					     .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	const struct timeval limit = { .tv_sec = REPLY_SECONDS };
	const int on = 1;

	for (int attempt = 0; attempt < CONNECT_TRIES; attempt++) {
		const int fd = socket(AF_INET, SOCK_STREAM, 0);

		if (connect(fd, (const struct sockaddr *)&address, sizeof(address)) == 0) {
			setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
			setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit));
			return fd;
		}
		close(fd);
		usleep(TICK_US);
	}
	err(EXIT_TROUBLE, "no server on 127.0.0.1:%d", port);
}

/* Reads until the reply ends in `end`, or without one until the server hangs up. */
static void ask(int fd, const char *request, const char *wanted, const char *end)
{
	char reply[16384];
	size_t length = 0;
	ssize_t got;

	if (send(fd, request, strlen(request), MSG_NOSIGNAL) < 0)
		err(EXIT_WRONG, "cannot send");
	do {
		got = recv(fd, reply + length, sizeof(reply) - 1 - length, 0);
		if (got < 0 || (!got && end))
			errx(EXIT_WRONG, "the server has stopped answering");
		length += got;
		reply[length] = '\0';
	} while (end ? length < strlen(end) || strcmp(reply + length - strlen(end), end) != 0 :
		       got);
	if (!strstr(reply, wanted) || strstr(reply, "ERROR"))
		errx(EXIT_WRONG, "a wrong reply: %.60s", reply);
}

static int add_command(char *to, size_t room, const char *command, const char *key)
{
	if (!strcmp(command, "set"))
		return snprintf(to, room, "set %s 0 0 16\r\n0123456789abcdef\r\n", key);
	if (!strcmp(command, "touch"))
		return snprintf(to, room, "touch %s %ld\r\n", key, 3600 + nr_touches++ % 2000000);
	return snprintf(to, room, "get %s\r\n", key);
}

/* Any two sets can collide on the cache's totals, so where sets are hot, none is cold. */
static void use_memcached(struct client *client)
{
	static const char *const cold[] = { "get", "get", "get", "get", "touch", "set", "set" };
	const bool sets_are_hot = !strcmp(hot_request, "set");
	char request[PIPELINE * 64], key[32];
	size_t length = 0;

	if (!client->fd) {
		client->fd = connect_to_server();
		ask(client->fd, "add hot 0 0 3\r\nhot\r\n", "STORED", "\r\n");
	}
	for (int i = 0; i < PIPELINE; i++) {
		const uint64_t random = mix(++client->random);
		const bool hot = is_hot(client);

		snprintf(key, sizeof(key), "k%d.%lu", client->id, random / 8 % NR_KEYS);
		length += add_command(request + length, sizeof(request) - length,
				      hot ? hot_request : cold[random % (sets_are_hot ? 5 : 7)],
				      hot && !sets_are_hot ? "hot" : key);
	}
	snprintf(request + length, sizeof(request) - length, "mn\r\n");
	ask(client->fd, request, "MN", "MN\r\n");
	nr_done += PIPELINE;
}

static void use_web_server(struct client *client)
{
	if (!client->fd)
		client->fd = connect_to_server();
	ask(client->fd,
	    is_hot(client) ? "GET /hot HTTP/1.1\r\nHost: localhost\r\n\r\n" :
			     "GET /cold HTTP/1.1\r\nHost: localhost\r\n\r\n",
	    " 200 OK", "END\n");
	nr_done++;
}

/* tinyproxy answers for this name by itself. */
static void use_proxy(struct client *client)
{
	const struct linger reset = { .l_onoff = 1 };
	const int fd = connect_to_server();

	/* Sockets in TIME_WAIT would pile up, and slow the load more and more. */
	setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset));
	ask(fd,
	    is_hot(client) ? "GET http://tinyproxy.stats/hot HTTP/1.0\r\n\r\n" :
			     "GET http://tinyproxy.stats/cold HTTP/1.0\r\n\r\n",
	    " 200 OK", NULL);
	close(fd);
	nr_done++;
}

/* Every block is hot, so the size of a block sets the rate. */
static void feed_stream(struct client *client)
{
	static char block[MAX_BLOCK];

	for (int i = 0; !block[block_bytes - 1]; i++)
		block[i] = "etaoin shr\n"[mix(i / 3 + mix(i / 1500 % 40) * (i % 3)) % 11];
	for (int done = 0, part; done < block_bytes; done += part) {
		part = (int)write(client->fd, block + done,
				  block_bytes - done < 16384 ? block_bytes - done : 16384);
		if (part < 0)
			err(EXIT_WRONG, "cannot feed the program");
		nr_done += part;
	}
}

static const char *stream;

static void run_client(int id)
{
	struct client client = { id, stream ? open(stream, O_WRONLY) : 0, mix(id) };

	for (;;) {
		exchange(&client);
		if (quiet)
			usleep(stream ? QUIET_STREAM_US : QUIET_THINK_US);
	}
}

/*
 * A misfire takes two hot requests, so their rate goes with the square of the share. Misfires are
 * few, so all rounds together give the factor.
 */
static void calibrate(void)
{
	const unsigned long before = counts->misfires;
	double exposure = 0;

	for (int round = 0; round < CALIBRATIONS; round++) {
		const double start = now();
		double misfires;

		usleep(CALIBRATION_US);
		exposure += hot_share * hot_share * (now() - start);
		misfires = (double)(counts->misfires - before);
		hot_share = fmin(1, sqrt(AIM_PER_SECOND * exposure / fmax(misfires, 0.5)));
		if (misfires >= ENOUGH_MISFIRES && round >= CALIBRATIONS / 2)
			return;
	}
}

static _Noreturn void usage(void)
{
	errx(EXIT_TROUBLE, "usage: realload COUNTS firing|quiet memcached PORT get|touch|set\n"
			   "       realload COUNTS firing|quiet web|proxy PORT\n"
			   "       realload COUNTS firing|quiet stream BLOCK_BYTES FIFO");
}

static void choose(const char *kind, const char *number, const char *detail)
{
	if (!strcmp(kind, "memcached") && detail)
		exchange = use_memcached;
	else if (!strcmp(kind, "web"))
		exchange = use_web_server;
	else if (!strcmp(kind, "proxy"))
		exchange = use_proxy;
	else if (!strcmp(kind, "stream") && detail)
		exchange = feed_stream;
	else
		usage();
	hot_request = detail;
	stream = exchange == feed_stream ? detail : NULL;
	if (stream)
		block_bytes = (int)parse_number("BLOCK_BYTES", number, 1, MAX_BLOCK);
	else
		port = (int)parse_number("PORT", number, 1, 65535);
}

int main(int argc, char **argv)
{
	if (argc < 5 || argc > 6)
		usage();
	counts = mmap(NULL, sizeof(*counts), PROT_READ, MAP_SHARED, open(argv[1], O_RDONLY), 0);
	if (counts == MAP_FAILED)
		err(EXIT_TROUBLE, "cannot map %s", argv[1]);
	quiet = !strcmp(argv[2], "quiet");
	choose(argv[3], argv[4], argv[5]);
	setvbuf(stdout, NULL, _IOLBF, 0);
	start_threads(stream ? 1 : NR_CLIENTS, run_client);
	while (!nr_done)
		usleep(TICK_US);
	usleep(CALIBRATION_US);
	/* A build without a plant counts nothing. */
	if (!quiet && !stream && counts->passes)
		calibrate();
	printf("share %.3f\n", hot_share);
	for (;;) {
		printf("progress %.6f %ld %lu\n", now(), atomic_load(&nr_done), counts->misfires);
		usleep(TICK_US);
	}
}
