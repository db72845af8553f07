// SPDX-License-Identifier: GPL-2.0
/* main() takes over the buffer of a worker that has ended, but which it has not joined. */
#include "timing.h"

/* Too large for the cache in which a thread keeps the blocks that it has freed. */
struct buffer {
	char text[2000];
	volatile long length;
};

struct buffer *current;

static void *work(void *arg)
{
	struct buffer *buffer = arg;

	meet_as(0);
	buffer->length = 100; /* R */
#ifdef FIXED
	free(buffer);
#endif
	return NULL;
}

int main(void)
{
	pthread_t worker;

	current = allocate(sizeof(*current));
	plan_meeting(2);
	worker = start(work, current);
	meet();
	outlive(0);
#ifdef FIXED
	current = allocate(sizeof(*current));
#endif
	current->length = 0; /* I */
	pthread_join(worker, NULL);
	free(current);
	return 0;
}
