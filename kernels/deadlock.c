// SPDX-License-Identifier: GPL-2.0
/*
 * A lock-order deadlock: two renames lock the same two directories, each its
 * source first. The twin locks them in address order.
 */
#include "harness.h"

struct directory {
	pthread_mutex_t lock;
	int nr_files;
};

struct traits traits = { .nr_threads = 2, .hangs = true };

static struct directory directories[] = {
	{ PTHREAD_MUTEX_INITIALIZER, 1 },
	{ PTHREAD_MUTEX_INITIALIZER, 1 },
};

static void move_file(struct directory *from, struct directory *to)
{
	const bool swap = correct && to < from;

	lock(swap ? &to->lock : &from->lock);
	window();
	lock(swap ? &from->lock : &to->lock);
	from->nr_files--;
	to->nr_files++;
	unlock(&to->lock);
	unlock(&from->lock);
}

void victim(void)
{
	move_file(&directories[0], &directories[1]);
}

void intruder(void)
{
	move_file(&directories[1], &directories[0]);
}

void check(void)
{
	expect(directories[0].nr_files == 1, "a file went missing");
}
