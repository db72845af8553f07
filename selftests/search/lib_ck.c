// SPDX-License-Identifier: GPL-2.0
/* Concurrency Kit as Debian ships it. Hazard pointers run inside libck.so. */
#define CK_USE_CC_BUILTINS 0 /* or an analyser would see other headers than the compiler does */
#include <ck_fifo.h>
#include <ck_hp.h>
#include <ck_hp_fifo.h>
#include <ck_ring.h>
#include <ck_stack.h>

#include "avio_test.h"
#include "cases.h"

#define MAX_THREADS 3
#define NR_ITEMS 3

static int numbers[MAX_THREADS] = { 0, 1, 2 };
static int items[NR_ITEMS];
static void *taken[MAX_THREADS];
static int nr_put, nr_got;

static void explore(void (*reset)(void), void (*first)(void *), void (*others)(void *),
		    int nr_threads, void (*check)(void))
{
	struct avio_test test;

	avio_test_init(&test);
	for (int i = 0; i < nr_threads; i++)
		avio_test_thread(&test, i ? others : first, &numbers[i]);
	while (avio_test_next(&test)) {
		memset(taken, 0, sizeof(taken));
		nr_put = nr_got = 0;
		reset();
		avio_test_run(&test);
		check();
	}
}

/* Each of two threads has put one item in and taken one out. */
static void check_exchange(void)
{
	AVIO_ALWAYS(taken[0] && taken[1] && taken[0] != taken[1]);
	AVIO_SOMETIMES(taken[0] == &items[0]);
	AVIO_SOMETIMES(taken[0] == &items[1]);
}

static ck_ring_t ring;
static ck_ring_buffer_t slots[4];

/* It holds one item, so both threads spin. */
static void ring_reset_small(void)
{
	ck_ring_init(&ring, 2);
}

static void ring_produce(void *arg)
{
	for (; nr_put < NR_ITEMS; nr_put++) {
		while (!ck_ring_enqueue_spsc(&ring, slots, &items[nr_put]))
			ck_pr_stall();
	}
}

static void ring_consume(void *arg)
{
	for (void *item; nr_got < NR_ITEMS; nr_got++) {
		while (!ck_ring_dequeue_spsc(&ring, slots, &item))
			ck_pr_stall();
		AVIO_ALWAYS(item == &items[nr_got]);
	}
}

static void ring_check_empty(void)
{
	AVIO_ALWAYS(ck_ring_size(&ring) == 0);
}

static void ring_spsc(void)
{
	explore(ring_reset_small, ring_produce, ring_consume, 2, ring_check_empty);
}

static void ring_reset(void)
{
	ck_ring_init(&ring, 4);
}

static void ring_produce_two(void *arg)
{
	AVIO_ALWAYS(ck_ring_enqueue_spmc(&ring, slots, &items[0]));
	AVIO_ALWAYS(ck_ring_enqueue_spmc(&ring, slots, &items[1]));
}

static void ring_try_consume(void *arg)
{
	void *item;

	if (ck_ring_dequeue_spmc(&ring, slots, &item))
		taken[*(int *)arg] = item;
}

static void ring_check_shared(void)
{
	AVIO_ALWAYS(!taken[1] || taken[1] != taken[2]);
	AVIO_ALWAYS(ck_ring_size(&ring) + !!taken[1] + !!taken[2] == 2);
	AVIO_SOMETIMES(taken[1] == &items[1] && taken[2] == &items[0]);
	AVIO_SOMETIMES(!taken[1] && !taken[2]);
}

static void ring_three_threads(void)
{
	explore(ring_reset, ring_produce_two, ring_try_consume, 3, ring_check_shared);
}

/* Two consumers on the single-consumer calls: the search must see through the library. */
static void ring_misconsume(void *arg)
{
	void *item;

	if (ck_ring_dequeue_spsc(&ring, slots, &item))
		taken[*(int *)arg] = item;
}

static void ring_misused(void)
{
	explore(ring_reset, ring_produce_two, ring_misconsume, 3, ring_check_shared);
}

static ck_fifo_mpmc_t fifo;
static ck_fifo_mpmc_entry_t fifo_entries[MAX_THREADS];

static void fifo_reset(void)
{
	memset(fifo_entries, 0, sizeof(fifo_entries));
	ck_fifo_mpmc_init(&fifo, &fifo_entries[2]);
}

static void fifo_exchange(void *arg)
{
	const int self = *(int *)arg;
	ck_fifo_mpmc_entry_t *garbage;

	ck_fifo_mpmc_enqueue(&fifo, &fifo_entries[self], &items[self]);
	AVIO_ALWAYS(ck_fifo_mpmc_dequeue(&fifo, &taken[self], &garbage));
}

static void fifo_mpmc(void)
{
	explore(fifo_reset, fifo_exchange, fifo_exchange, 2, check_exchange);
}

static ck_stack_t stack CK_CC_ALIGN(16);
static ck_stack_entry_t stack_entries[2];

static void stack_reset(void)
{
	ck_stack_init(&stack);
}

static void stack_exchange(void *arg)
{
	const int self = *(int *)arg;
	const ck_stack_entry_t *entry;

	ck_stack_push_mpmc(&stack, &stack_entries[self]);
	entry = ck_stack_pop_mpmc(&stack);
	AVIO_ALWAYS(entry);
	taken[self] = &items[entry - stack_entries];
}

static void stack_mpmc(void)
{
	explore(stack_reset, stack_exchange, stack_exchange, 2, check_exchange);
}

static ck_hp_t hazards;
static ck_hp_fifo_t hp_fifo;
static ck_hp_record_t records[2];
static void *hazard_slots[2][CK_HP_FIFO_SLOTS_COUNT];
static ck_hp_fifo_entry_t hp_entries[MAX_THREADS];

/* A reclaimed entry is spoilt, so that a thread that still used it would fail. */
static void hp_destroy(void *entry)
{
	((ck_hp_fifo_entry_t *)entry)->value = NULL;
}

static void hp_reset(void)
{
	memset(hp_entries, 0, sizeof(hp_entries));
	ck_hp_init(&hazards, CK_HP_FIFO_SLOTS_COUNT, 1, hp_destroy);
	for (int i = 0; i < 2; i++)
		ck_hp_register(&hazards, &records[i], hazard_slots[i]);
	ck_hp_fifo_init(&hp_fifo, &hp_entries[2]);
}

static void hp_exchange(void *arg)
{
	const int self = *(int *)arg;
	ck_hp_fifo_entry_t *old;

	ck_hp_fifo_enqueue_mpmc(&records[self], &hp_fifo, &hp_entries[self], &items[self]);
	old = ck_hp_fifo_dequeue_mpmc(&records[self], &hp_fifo, &taken[self]);
	AVIO_ALWAYS(old);
	ck_hp_free(&records[self], &old->hazard, old, old);
}

static void hp_fifo_mpmc(void)
{
	explore(hp_reset, hp_exchange, hp_exchange, 2, check_exchange);
}

int main(int argc, char **argv)
{
	static const struct test_case cases[] = {
		{ "ring", ring_spsc },
		{ "ring-three-threads", ring_three_threads },
		{ "ring-misused", ring_misused },
		{ "fifo", fifo_mpmc },
		{ "stack", stack_mpmc },
		{ "hp-fifo", hp_fifo_mpmc },
		{ NULL, NULL },
	};

	return run_case(cases, argc, argv);
}
