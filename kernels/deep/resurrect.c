// SPDX-License-Identifier: GPL-2.0
/*
 * A cache holds no reference to its entry: the last put removes and frees it. A lookup between
 * that put's decrement and the removal revives the entry, which is then freed under it.
 * The twin's lookup takes no reference once the count is zero.
 */
#include <stdatomic.h>

#include "../threads.h"

#define NR_THREADS 3

struct entry {
	atomic_int refs;
	atomic_long size;
};

static pthread_mutex_t cache_lock = PTHREAD_MUTEX_INITIALIZER;
static struct entry *cached, *owned;

static bool get_unless_zero(struct entry *entry)
{
	int refs = entry->refs;

	while (refs && !atomic_compare_exchange_strong(&entry->refs, &refs, refs + 1))
		;
	return refs;
}

static struct entry *look_up(void)
{
	struct entry *entry;

	pthread_mutex_lock(&cache_lock);
	entry = cached; /* cause */
	if (entry && !correct)
		entry->refs++; /* cause */
	else if (entry && !get_unless_zero(entry))
		entry = NULL;
	pthread_mutex_unlock(&cache_lock);
	return entry;
}

static void put(struct entry *entry)
{
	if (--entry->refs) /* cause */
		return;
	pthread_mutex_lock(&cache_lock);
	if (cached == entry) { /* cause */
		cached = NULL; /* cause */
		free(entry); /* cause */
	}
	pthread_mutex_unlock(&cache_lock);
}

static void *owner(void *arg)
{
	put(owned);
	return arg;
}

static void *user(void *arg)
{
	struct entry *entry = look_up();

	if (entry) {
		entry->size++; /* cause */
		put(entry);
	}
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *const roles[] = { owner, user, user };

	read_switch(argc, argv);
	cached = calloc(1, sizeof(*cached));
	if (!cached)
		return EXIT_TROUBLE;
	cached->refs = 1;
	owned = cached;
	run_threads(roles, NR_THREADS);
	return 0;
}
