// SPDX-License-Identifier: GPL-2.0
/*
 * Two flags share a word, and each has a lock of its own. Setting one rewrites
 * the whole word, and can undo a change to the other. The twin has one lock.
 */
#include <stdlib.h>

#include "harness.h"

#define PAGE_DIRTY 1U
#define PAGE_PINNED 2U

struct page {
	pthread_mutex_t dirty_lock, pin_lock;
	unsigned int flags;
};

static struct page *cached;

static void mark_dirty(struct page *page)
{
	lock(&page->dirty_lock);
	const unsigned int flags = page->flags; /* P */

	window();
	page->flags = flags | PAGE_DIRTY; /* I */
	unlock(&page->dirty_lock);
}

static void pin(struct page *page)
{
	pthread_mutex_t *mutex = correct ? &page->dirty_lock : &page->pin_lock;

	lock(mutex);
	page->flags |= PAGE_PINNED; /* R */
	unlock(mutex);
}

void setup(void)
{
	cached = zalloc(sizeof(*cached));
	pthread_mutex_init(&cached->dirty_lock, NULL);
	pthread_mutex_init(&cached->pin_lock, NULL);
}

void victim(void)
{
	mark_dirty(cached);
}

void intruder(void)
{
	pin(cached);
}

void check(void)
{
	expect(cached->flags == (PAGE_DIRTY | PAGE_PINNED), "a flag was wiped out");
	free(cached);
}
