// SPDX-License-Identifier: GPL-2.0
/* A client sleeps for a moment, and trusts that the server has chosen its port by then. */
#include <stdatomic.h>

#include "timing.h"

struct server {
	atomic_bool listening;
	int port;
} server;

int dialled;

static void *listen_on_port(void *arg)
{
	meet();
	server.port = 8080; /* R */
	atomic_store_explicit(&server.listening, true, memory_order_release);
	return arg;
}

static void *dial(void *arg)
{
	meet();
#ifdef FIXED
	while (!atomic_load_explicit(&server.listening, memory_order_acquire))
		sched_yield();
#else
	usleep(1000);
#endif
	dialled = server.port; /* I */
	return arg;
}

int main(void)
{
	run_pair(listen_on_port, dial, NULL);
	return 0;
}
