// SPDX-License-Identifier: GPL-2.0
/*
 * A status page checks that a connection has a query, then uses it. The
 * connection finishes the query in between. The twin's status page takes the lock.
 */
#include "harness.h"

static struct {
	const char *query;
	pthread_mutex_t lock;
} connection = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void print_query(const char *query)
{
	expect(query && *query, "the query was NULL after its check");
}

static void show_status(void)
{
	twin_lock(&connection.lock);
	if (connection.query) { /* P */
		window();
		print_query(connection.query); /* I */
	}
	twin_unlock(&connection.lock);
}

static void finish_query(void)
{
	lock(&connection.lock);
	connection.query = NULL; /* R */
	unlock(&connection.lock);
}

void setup(void)
{
	connection.query = "SELECT 1";
}

void victim(void)
{
	show_status();
}

void intruder(void)
{
	finish_query();
}
