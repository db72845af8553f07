// SPDX-License-Identifier: GPL-2.0
/*
 * A load for a memcached on this machine's loopback. Each thread sets and gets
 * keys of its own, so it knows the exact reply to every request, and checks it.
 */
#include <arpa/inet.h>
#include <err.h>
#include <limits.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util.h"

#define NR_CLIENTS 4
#define NR_KEYS 2048 /* for each client */
#define PIPELINE 64 /* requests in flight, so that the server is busier than the client */
#define MAX_MESSAGE 128
#define REPLY_SECONDS 10
#define CONNECT_TRIES 200
#define TICK_US 20000

struct text {
	size_t length;
	char bytes[PIPELINE * MAX_MESSAGE];
};

#define APPEND(text, ...) \
	((text)->length += snprintf((text)->bytes + (text)->length, MAX_MESSAGE, __VA_ARGS__))

static int sockets[NR_CLIENTS];
static atomic_long nr_replies, nr_wrong, nr_failed;
static atomic_bool stopping;

static int connect_to(int port)
{
	const struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(port),
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	const struct timeval limit = { .tv_sec = REPLY_SECONDS };
	const int on = 1;

	for (int attempt = 0; attempt < CONNECT_TRIES; attempt++) {
		const int fd = socket(AF_INET, SOCK_STREAM, 0);

		if (fd < 0)
			break;
		if (connect(fd, (const struct sockaddr *)&address, sizeof(address)) == 0) {
			setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
			setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit));
			setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit));
			return fd;
		}
		close(fd);
		usleep(TICK_US);
	}
	err(EXIT_TROUBLE, "no memcached on 127.0.0.1:%d", port);
}

/* One request in four is a set, and so is the first for each key. */
static void add_request(struct text *requests, struct text *replies, int id, uint64_t *values,
			uint64_t random)
{
	const unsigned int key = random % NR_KEYS;

	if (!values[key] || random >> 62 == 0) {
		values[key] = random | 1;
		APPEND(requests, "set k%d.%u 0 0 16\r\n%016lx\r\n", id, key, values[key]);
		APPEND(replies, "STORED\r\n");
	} else {
		APPEND(requests, "get k%d.%u\r\n", id, key);
		APPEND(replies, "VALUE k%d.%u 0 16\r\n%016lx\r\nEND\r\n", id, key, values[key]);
	}
}

/* After a wrong or missing reply the stream is out of step, so the client stops. */
static bool exchange(int fd, const struct text *requests, const struct text *expected)
{
	char bytes[sizeof(expected->bytes)];

	if (send(fd, requests->bytes, requests->length, MSG_NOSIGNAL) !=
	    (ssize_t)requests->length) {
		nr_failed++;
		return false;
	}
	for (size_t done = 0; done < expected->length;) {
		const ssize_t got = recv(fd, bytes, expected->length - done, 0);

		if (got <= 0) {
			nr_failed++;
			return false;
		}
		if (memcmp(bytes, expected->bytes + done, got) != 0) {
			nr_wrong++;
			return false;
		}
		done += got;
	}
	nr_replies += PIPELINE;
	return true;
}

static void run_client(int id)
{
	uint64_t values[NR_KEYS] = { 0 };
	uint64_t random = mix(id);
	struct text requests, replies;

	do {
		requests.length = replies.length = 0;
		for (int i = 0; i < PIPELINE; i++)
			add_request(&requests, &replies, id, values, mix(++random));
	} while (exchange(sockets[id], &requests, &replies) && !stopping);
}

int main(int argc, char **argv)
{
	const struct timespec tick = { .tv_nsec = TICK_US * 1000L };
	sigset_t term;

	if (argc != 3)
		errx(EXIT_TROUBLE, "usage: mcload PORT SECONDS (SIGTERM ends it sooner)");
	const int port = (int)parse_number("PORT", argv[1], 1, 65535);
	const double deadline = now() + (double)parse_number("SECONDS", argv[2], 1, 86400);

	setvbuf(stdout, NULL, _IOLBF, 0);
	sigemptyset(&term);
	sigaddset(&term, SIGTERM);
	pthread_sigmask(SIG_BLOCK, &term, NULL);
	for (int id = 0; id < NR_CLIENTS; id++)
		sockets[id] = connect_to(port);
	start_threads(NR_CLIENTS, run_client);
	printf("ready %d\n", getpid());
	while (now() < deadline && sigtimedwait(&term, NULL, &tick) < 0)
		printf("progress %.6f %ld\n", now(), atomic_load(&nr_replies));
	stopping = true;
	join_threads();
	printf("replies %ld\nwrong %ld\nfailed %ld\n", atomic_load(&nr_replies),
	       atomic_load(&nr_wrong), atomic_load(&nr_failed));
	return nr_wrong || nr_failed || !nr_replies ? EXIT_WRONG : 0;
}
