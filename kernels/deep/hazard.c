// SPDX-License-Identifier: GPL-2.0
/*
 * A reader moves its hazard pointer from one slot to another, against the direction in which
 * the reclaimer scans them. The scan can then miss both, and free a node that is in use.
 * The twin moves it in the scan's direction.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define NR_THREADS 3
#define NR_READERS 2
#define NR_SLOTS 2

struct node {
	atomic_long value;
};

static bool correct;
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
	void *(*const roles[])(void *) = { reader, reader, reclaimer };
	pthread_t threads[NR_THREADS];

	correct = argc > 1 && !strcmp(argv[1], "--correct");
	head = calloc(1, sizeof(struct node));
	if (!head)
		return 2;
	for (long i = 0; i < NR_THREADS; i++)
		if (pthread_create(&threads[i], NULL, roles[i], (void *)i))
			return 2;
	for (int i = 0; i < NR_THREADS; i++)
		pthread_join(threads[i], NULL);
	free(deferred);
	return 0;
}
