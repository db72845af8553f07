// SPDX-License-Identifier: GPL-2.0
/*
 * Two threads push on a linked list without a lock, and one node drops out.
 * The twin takes a lock.
 */
#include <stdlib.h>

#include "harness.h"

struct timer {
	struct timer *next;
};

struct timer_list {
	pthread_mutex_t lock;
	struct timer *head;
	struct timer timers[2];
};

static struct timer_list *pending;

static void add_timer(struct timer_list *list, struct timer *timer)
{
	twin_lock(&list->lock);
	timer->next = list->head; /* P */
	window();
	list->head = timer; /* I */ /* R */
	twin_unlock(&list->lock);
}

void setup(void)
{
	pending = zalloc(sizeof(*pending));
	pthread_mutex_init(&pending->lock, NULL);
}

void victim(void)
{
	add_timer(pending, &pending->timers[0]);
}

void intruder(void)
{
	add_timer(pending, &pending->timers[1]);
}

void check(void)
{
	expect(pending->head->next != NULL, "a timer fell off the list");
	free(pending);
}
