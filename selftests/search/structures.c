// SPDX-License-Identifier: GPL-2.0
/* A counter, a stack and a queue, each plain and with its atomic or lock-free twin. */
#include <stdatomic.h>
#include <stdbool.h>

#include "avio_test.h"
#include "cases.h"

#define NR_THREADS 2

static bool lock_free;
static int numbers[NR_THREADS] = { 0, 1 };

static void check_all(void (*reset)(void), void (*work)(void *), void (*check)(void))
{
	struct avio_test test;

	avio_test_init(&test);
	for (int i = 0; i < NR_THREADS; i++)
		avio_test_thread(&test, work, &numbers[i]);
	while (avio_test_next(&test)) {
		reset();
		avio_test_run(&test);
		check();
	}
}

static long counter;

static void counter_reset(void)
{
	counter = 0;
}

/* The plain increment compiles to one instruction, which still is not atomic. */
static void counter_work(void *arg)
{
	for (int i = 0; i < 2; i++) {
		if (lock_free)
			__atomic_fetch_add(&counter, 1, __ATOMIC_RELAXED);
		else
			counter++;
		atomic_signal_fence(memory_order_seq_cst);
	}
}

static void counter_check(void)
{
	AVIO_ALWAYS(counter == 2L * NR_THREADS);
}

struct node {
	struct node *_Atomic next;
};

static struct node nodes[NR_THREADS], dummy, *taken[NR_THREADS];
static struct node *_Atomic head, *_Atomic tail;

/* The one difference between the twins. */
static bool replace(struct node *_Atomic *where, struct node *old, struct node *new)
{
	if (lock_free)
		return atomic_compare_exchange_strong(where, &old, new);
	atomic_store_explicit(where, new, memory_order_release);
	return true;
}

static void stack_reset(void)
{
	head = NULL;
}

/* Treiber's stack. No node is pushed twice, so there is no ABA problem. */
static void stack_work(void *arg)
{
	struct node *node = &nodes[*(int *)arg], *top;

	do {
		top = head;
		atomic_store_explicit(&node->next, top, memory_order_relaxed);
	} while (!replace(&head, top, node));
	do
		top = head;
	while (top && !replace(&head, top, top->next));
	taken[*(int *)arg] = top;
}

static void each_taken_once(void)
{
	AVIO_ALWAYS(taken[0] && taken[1] && taken[0] != taken[1]);
	AVIO_SOMETIMES(taken[0] == &nodes[0]);
	AVIO_SOMETIMES(taken[0] == &nodes[1]);
}

static void queue_reset(void)
{
	dummy.next = nodes[0].next = nodes[1].next = NULL;
	head = tail = &dummy;
}

/* Michael and Scott's queue. */
static void queue_work(void *arg)
{
	struct node *node = &nodes[*(int *)arg], *end, *next;

	do {
		end = tail;
		next = end->next;
		if (next)
			replace(&tail, end, next);
	} while (next || !replace(&end->next, NULL, node));
	replace(&tail, end, node);
	do {
		end = head;
		next = end->next;
	} while (next && !replace(&head, end, next));
	taken[*(int *)arg] = next;
}

static void never_check(void)
{
	AVIO_SOMETIMES(counter == 0);
}

#define TWINS(name, check)                                   \
	static void plain_##name(void)                       \
	{                                                    \
		check_all(name##_reset, name##_work, check); \
	}                                                    \
	static void atomic_##name(void)                      \
	{                                                    \
		lock_free = true;                            \
		plain_##name();                              \
	}

TWINS(counter, counter_check)
TWINS(stack, each_taken_once)
TWINS(queue, each_taken_once)

static void never(void)
{
	check_all(counter_reset, counter_work, never_check);
}

static void two_loops(void)
{
	atomic_counter();
	lock_free = false;
	plain_counter();
}

int main(int argc, char **argv)
{
	static const struct test_case cases[] = {
		{ "plain-counter", plain_counter },
		{ "atomic-counter", atomic_counter },
		{ "plain-stack", plain_stack },
		{ "atomic-stack", atomic_stack },
		{ "plain-queue", plain_queue },
		{ "atomic-queue", atomic_queue },
		{ "never", never },
		{ "two-loops", two_loops },
		{ NULL, NULL },
	};

	return run_case(cases, argc, argv);
}
