// SPDX-License-Identifier: GPL-2.0
/* Two threads take the mutexes of one connection in opposite orders. A join keeps them apart. */
#include "timing.h"

struct connection {
	pthread_mutex_t input_lock;
	pthread_mutex_t output_lock;
	long nr_packets;
};

static struct connection *open_connection(void)
{
	struct connection *connection = allocate(sizeof(*connection));

	pthread_mutex_init(&connection->input_lock, NULL);
	pthread_mutex_init(&connection->output_lock, NULL);
	connection->nr_packets = 0;
	return connection;
}

static void close_connection(struct connection *connection)
{
	pthread_mutex_destroy(&connection->input_lock);
	pthread_mutex_destroy(&connection->output_lock);
	free(connection);
}

static void *answer(void *arg)
{
	struct connection *connection = arg;

	pthread_mutex_lock(&connection->input_lock);
	pthread_mutex_lock(&connection->output_lock); /* E */
	connection->nr_packets++;
	pthread_mutex_unlock(&connection->output_lock);
	pthread_mutex_unlock(&connection->input_lock);
	return NULL;
}

static void *ask(void *arg)
{
	struct connection *connection = arg;

	pthread_mutex_lock(&connection->output_lock);
	pthread_mutex_lock(&connection->input_lock); /* E */
	connection->nr_packets++;
	pthread_mutex_unlock(&connection->input_lock);
	pthread_mutex_unlock(&connection->output_lock);
	return NULL;
}

int main(void)
{
	struct connection *connection = open_connection();

	pthread_join(start(answer, connection), NULL);
#ifdef FIXED
	close_connection(connection);
	connection = open_connection();
#endif
	pthread_join(start(ask, connection), NULL);
	close_connection(connection);
	return 0;
}
