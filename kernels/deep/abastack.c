// SPDX-License-Identifier: GPL-2.0
/*
 * A Treiber stack of pooled nodes. While a pop is between its read of the successor and its
 * swap, the top node leaves and comes back with another successor, so a node that is in use
 * becomes the top. The twin counts the changes in the upper bits of the top.
 */
#include <stdatomic.h>

#include "../threads.h"

#define NR_THREADS 3
#define NR_NODES 3
#define INDEX_MASK 0xffu

/* Index 0 ends the stack. */
static struct {
	atomic_uint next;
} nodes[NR_NODES + 1];
static atomic_uint top;

static unsigned int new_top(unsigned int old, unsigned int index)
{
	return correct ? (old | INDEX_MASK) + 1 + index : index;
}

/* There is a node for each thread, so the stack is never empty here. */
static unsigned int pop(void)
{
	unsigned int old = top; /* cause */
	unsigned int next;

	do {
		next = nodes[old & INDEX_MASK].next; /* cause */
	} while (!atomic_compare_exchange_strong(&top, &old, new_top(old, next))); /* cause */
	return old & INDEX_MASK;
}

static void push(unsigned int index)
{
	unsigned int old = top;

	do {
		nodes[index].next = old & INDEX_MASK; /* cause */
	} while (!atomic_compare_exchange_strong(&top, &old, new_top(old, index))); /* cause */
}

static int count_free(void)
{
	int count = 0;

	for (unsigned int i = top & INDEX_MASK; i && count <= NR_NODES; i = nodes[i].next)
		count++;
	return count;
}

static void *borrower(void *arg)
{
	push(pop());
	return arg;
}

static void *keeper(void *arg)
{
	pop();
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *const roles[] = { keeper, borrower, keeper };

	read_switch(argc, argv);
	for (int i = NR_NODES; i > 0; i--)
		push(i);
	run_threads(roles, NR_THREADS);
	assert(count_free() == NR_NODES - 2);
	return 0;
}
