// SPDX-License-Identifier: GPL-2.0
/*
 * heap_reuse [keep]: a lost update of tickets, around work on a private block whose address
 * malloc() may hand out again, unless it is kept. The twin sells under a mutex.
 */
#undef NDEBUG
#include <assert.h>

#include "start.h"
#include "twin.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int keep;
static volatile int tickets;

static void scribble(void)
{
	volatile long *note = malloc(sizeof(*note));

	/* Not a loop: each access is to be an instruction of its own. */
	*note = 0;
	*note = *note * 3 + 1;
	*note = *note * 3 + 2;
	*note = *note * 3 + 3;
	*note = *note * 3 + 4;
	*note = *note * 3 + 5;
	*note = *note * 3 + 6;
	*note = *note * 3 + 7;
	*note = *note * 3 + 8;
	if (!keep)
		free((void *)note);
} /* NOLINT(clang-analyzer-unix.Malloc): a kept block is leaked on purpose */

static void *sell(void *arg)
{
	int seen;

	if (correct)
		pthread_mutex_lock(&lock);
	seen = tickets;
	scribble();
	tickets = seen + 1;
	if (correct)
		pthread_mutex_unlock(&lock);
	return arg;
}

int main(int argc, char **argv)
{
	keep = choose_twin(argc, argv) > 1;
	run_both(sell, sell, NULL);
	assert(tickets == 2);
	return 0;
}
