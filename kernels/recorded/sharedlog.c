// SPDX-License-Identifier: GPL-2.0
/*
 * Threads push the lines of their messages onto one list. The viewer joins neighbours of one
 * author, and has room for all but the worst case. The twin writes each message under a lock.
 */
#include <sched.h>
#include <stdatomic.h>

#include "../threads.h"

#define NR_THREADS 2
#define NR_LINES 4
#define MAX_PIECES (NR_THREADS * NR_LINES - 1)

struct line {
	struct line *next;
	long author;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct line lines[NR_THREADS][NR_LINES];
static struct line *_Atomic newest;

static void *write_message(void *author)
{
	if (correct)
		pthread_mutex_lock(&lock);
	for (struct line *line = lines[(long)author]; line < lines[(long)author] + NR_LINES;
	     line++) {
		line->author = (long)author;
		line->next = atomic_exchange(&newest, line);
		sched_yield();
	}
	if (correct)
		pthread_mutex_unlock(&lock);
	return NULL;
}

int main(int argc, char **argv)
{
	int nr_pieces = 1;

	read_switch(argc, argv);
	run_threads((role_fn *[]){ write_message, write_message }, NR_THREADS);
	for (const struct line *line = newest; line->next; line = line->next)
		nr_pieces += line->author != line->next->author;
	assert(nr_pieces <= MAX_PIECES);
	return 0;
}
