// SPDX-License-Identifier: GPL-2.0
/*
 * A reader moves its hazard pointer from one slot to another, against the direction in which
 * the reclaimer scans them. The scan can then miss both, and free a node that is in use.
 * The twin moves it in the scan's direction.
 */
#include <stdatomic.h>

#include "../threads.h"

#define NR_THREADS 3
#define NR_READERS 2
#define NR_SLOTS 2

struct node {
	atomic_long value;
};

static struct node *_Atomic head;
static struct node *_Atomic hazards[NR_READERS][NR_SLOTS];
static struct node *deferred;

static struct node *protect(long self, int slot)
{
	struct node *node = head;

	if (!node)
		return NULL;
	hazards[self][slot] = node; /* cause */
	if (head == node)
		return node;
	hazards[self][slot] = NULL;
	return NULL;
}

static bool is_protected(const struct node *node)
{
	for (int i = 0; i < NR_READERS; i++)
		for (int slot = 0; slot < NR_SLOTS; slot++)
			if (hazards[i][slot] == node) /* cause */
				return true;
	return false;
}

static void *reader(void *arg)
{
	const int cursor = correct ? 0 : 1, kept = 1 - cursor;
	const long self = (long)arg;
	struct node *node = protect(self, cursor);
	long value;

	if (!node)
		return NULL;
	hazards[self][kept] = node; /* cause */
	hazards[self][cursor] = NULL; /* cause */
	value = node->value; /* cause */
	hazards[self][kept] = NULL;
	return (void *)value;
}

static void *reclaimer(void *arg)
{
	struct node *node = atomic_exchange(&head, NULL);

	if (is_protected(node))
		deferred = node;
	else
		free(node); /* cause */
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *const roles[] = { reader, reader, reclaimer };

	read_switch(argc, argv);
	head = calloc(1, sizeof(struct node));
	if (!head)
		return EXIT_TROUBLE;
	run_threads(roles, NR_THREADS);
	free(deferred);
	return 0;
}
