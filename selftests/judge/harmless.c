// SPDX-License-Identifier: GPL-2.0
/*
 * harmless SCENARIO...: correct code that makes an unserializable interleaving on the
 * variable of the scenario's name. Some have a NAME_bug, which differs in the one fact.
 */
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <ucontext.h>

#include "nap.h"
#include "turns.h"

enum { WIDE = 1, BOXED = 2, HOT = 4 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile long sink;
/* The compiler must not unroll a loop over it: both rounds need the same call stack. */
static volatile int two = 2;

static volatile unsigned char flags = WIDE;

APART void heat(void)
{
	flags ^= HOT;
}

APART void shrink(void)
{
	flags ^= WIDE;
}

APART void measure(void (*remote)(void))
{
	sink = flags & WIDE ? 16 : 8;
	meanwhile(remote);
	sink = flags & BOXED ? 8 : 0;
}

static void play_flags(void)
{
	measure(heat);
}

static void play_flags_bug(void)
{
	measure(shrink);
}

/* Bit 0 says that it is held, and the rest count those who wait. */
static atomic_uint word;

APART void queue_up(void)
{
	atomic_fetch_add(&word, 2);
}

APART void play_word(void)
{
	unsigned int seen = 0;

	while (!atomic_compare_exchange_strong(&word, &seen, 1))
		seen = 0;
	meanwhile(queue_up);
	seen = atomic_load(&word);
	while (!atomic_compare_exchange_weak(&word, &seen, seen & ~1U))
		;
}

static atomic_uint version;

APART void publish(void)
{
	atomic_fetch_add(&version, 2);
}

APART void play_version(void)
{
	for (void (*volatile remote)(void) = publish;; remote = nothing) {
		const unsigned int before = atomic_load(&version);

		meanwhile(remote);
		if (atomic_load(&version) == before)
			return;
	}
}

APART void play_version_bug(void)
{
	const unsigned int before = atomic_load(&version);

	meanwhile(publish);
	if (atomic_load(&version) < before)
		abort();
}

static int now = 100, stamp = 100;

APART void age(void)
{
	pthread_mutex_lock(&mutex);
	sink = now++ - stamp;
	pthread_mutex_unlock(&mutex);
}

APART void refresh(void)
{
	pthread_mutex_lock(&mutex);
	stamp = now;
	pthread_mutex_unlock(&mutex);
}

/* The values are those of a counter that loses a step. */
static void play_stamp(void)
{
	static void (*volatile const handlers[])(void) = { age, refresh };

	for (int i = 0; i < 4 * two; i++) {
		handlers[i % 2]();
		meanwhile(i % 2 ? nothing : refresh);
	}
}

static long seats[2] = { 11, 500 };

APART void pass_on(int from)
{
	pthread_mutex_lock(&mutex);
	seats[1 - from] = seats[from] * 31 + 1;
	pthread_mutex_unlock(&mutex);
}

APART void take_first_seat(void)
{
	pthread_mutex_lock(&mutex);
	seats[0] = 73;
	pthread_mutex_unlock(&mutex);
}

static void play_seats(void)
{
	for (int from = 0; from < two; from++) {
		pass_on(from);
		meanwhile(take_first_seat);
	}
}

static pthread_cond_t more = PTHREAD_COND_INITIALIZER;
static int pending;

static void *produce(void *unused)
{
	pthread_mutex_lock(&mutex);
	pending = 1;
	pthread_cond_signal(&more);
	pthread_mutex_unlock(&mutex);
	return unused;
}

APART void consume(void)
{
	if (!pending)
		nap(&more, &mutex);
	if (pending)
		pending--;
}

static void play_pending(void)
{
	pthread_t thread;

	pthread_mutex_lock(&mutex);
	pthread_create(&thread, NULL, produce, NULL);
	consume();
	pthread_mutex_unlock(&mutex);
	pthread_join(thread, NULL);
}

static int backlog = 1;

APART void add_to_backlog(void)
{
	backlog++;
}

APART void take_from_backlog(void)
{
	backlog--;
}

/* Whoever adds cannot make the test untrue. */
APART void take_if_any(void (*remote)(void))
{
	if (backlog > 0) {
		meanwhile(remote);
		take_from_backlog();
	}
}

static void play_backlog(void)
{
	take_if_any(add_to_backlog);
}

static void play_backlog_bug(void)
{
	take_if_any(take_from_backlog);
}

/* The allocator keeps its own words at the start of a free block. */
struct block {
	long header[4];
	volatile long owner;
};

static struct block *volatile lent;

APART void read_block(void)
{
	sink = lent->owner;
}

APART void play_owner(void)
{
	struct block *block = malloc(sizeof(*block));

	lent = block;
	block->owner = 1;
	meanwhile(read_block);
	free(block);
	block = malloc(sizeof(*block));
	block->owner = 2;
	if (block != lent)
		errx(2, "the allocator did not give the block out again");
}

APART void play_owner_bug(void)
{
	struct block *block = malloc(sizeof(*block)); /* allocated */

	lent = block;
	block->owner = 1;
	meanwhile(read_block);
	block->owner = 2;
}

static ucontext_t fiber;
static __thread ucontext_t host;
static volatile long carried;

/* Not inlined, so that it finds the host of the thread that it is on by then. */
APART void yield(void)
{
	swapcontext(&fiber, &host);
}

APART void resume(void)
{
	swapcontext(&host, &fiber);
}

static void wander(void)
{
	const long first = carried;

	yield();
	carried = first + 1;
	yield();
	carried = first + 2;
	yield();
}

/* One fiber makes all three accesses, and the second of them on another thread. */
static void play_carried(void)
{
	static char stack[64 << 10];

	getcontext(&fiber);
	fiber.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = sizeof(stack) };
	makecontext(&fiber, wander, 0);
	resume();
	meanwhile(resume);
	resume();
}

struct account {
	atomic_int busy;
	long balance;
};

static struct account *volatile account;

static inline void take(struct account *a)
{
	int open = 0;

	while (!atomic_compare_exchange_weak(&a->busy, &open, 1))
		open = 0;
}

static inline void give(struct account *a)
{
	atomic_store_explicit(&a->busy, 0, memory_order_release);
}

APART void empty(struct account *a)
{
	take(a);
	a->balance = 0;
	give(a);
}

APART void empty_account(void)
{
	empty(account);
}

APART void add_interest(struct account *a)
{
	take(a);
	const long balance = a->balance;

	give(a);
	meanwhile(empty_account);
	take(a);
	a->balance = balance * 2;
	give(a);
}

static void play_balance_bug(void)
{
	account = calloc(1, sizeof(*account));
	account->balance = 100;
	add_interest(account);
}

static pthread_mutex_t inner = PTHREAD_MUTEX_INITIALIZER;
static long first_link, second_link;
static long *volatile chain = &first_link;

APART void relink(void)
{
	pthread_mutex_lock(&mutex);
	chain = &second_link;
	pthread_mutex_unlock(&mutex);
}

/* The address is used under a second lock, but the first is still held. */
APART void bump_link(void)
{
	pthread_mutex_lock(&mutex);
	long *link = chain;

	pthread_mutex_lock(&inner);
	sink = *link;
	pthread_mutex_unlock(&inner);
	pthread_mutex_unlock(&mutex);
}

APART void read_link(void)
{
	pthread_mutex_lock(&mutex);
	sink = *chain;
	pthread_mutex_unlock(&mutex);
}

static void play_chain(void)
{
	bump_link();
	meanwhile(relink);
	read_link();
}

static atomic_long serial;

APART void draw_serial(void)
{
	pthread_mutex_lock(&inner);
	sink = atomic_fetch_add(&serial, 1);
	pthread_mutex_unlock(&inner);
}

/* It has its own number already, and reads the count as a clock. */
static void play_serial(void)
{
	draw_serial();
	meanwhile(draw_serial);
	pthread_mutex_lock(&mutex);
	sink = serial;
	pthread_mutex_unlock(&mutex);
}

/* A program's own pool, which hands out a list's node again as a string. */
static volatile union {
	long *link;
	short length;
} pooled;

APART void make_string(void)
{
	pooled.length = 5;
}

static void play_pooled(void)
{
	pooled.link = &first_link;
	const long *link = pooled.link;

	pthread_mutex_lock(&inner);
	sink = *link;
	pthread_mutex_unlock(&inner);
	meanwhile(make_string);
	nothing();
	pooled.length = 3;
}

static long *volatile hint = &first_link;

APART void set_hint(void)
{
	hint = &first_link;
}

static void play_hint(void)
{
	if (!hint)
		return;
	meanwhile(set_hint);
	set_hint();
}

static volatile int job;

APART void look_at_job(void)
{
	pthread_mutex_lock(&mutex);
	sink = job;
	pthread_mutex_unlock(&mutex);
}

APART void play_job(void)
{
	pthread_mutex_lock(&mutex);
	job = 1;
	pthread_cond_signal(&more);
	pthread_mutex_unlock(&mutex);
	meanwhile(look_at_job);
	pthread_mutex_lock(&mutex);
	job = 2;
	pthread_mutex_unlock(&mutex);
}

APART void play_job_bug(void)
{
	pthread_mutex_lock(&mutex);
	job = 1;
	pthread_mutex_unlock(&mutex);
	meanwhile(look_at_job);
	pthread_mutex_lock(&mutex);
	job = 2;
	pthread_mutex_unlock(&mutex);
}

static int holders = 2;

APART void let_go(void)
{
	pthread_mutex_lock(&mutex);
	holders--;
	pthread_mutex_unlock(&mutex);
}

APART void reap_if_unused(void)
{
	pthread_mutex_lock(&mutex);
	if (!holders)
		sink = 1;
	pthread_mutex_unlock(&mutex);
}

APART void play_holders_bug(void)
{
	pthread_mutex_lock(&mutex);
	holders--;
	pthread_mutex_unlock(&mutex);
	meanwhile(let_go);
	reap_if_unused();
	nothing();
}

static volatile int claimed;

APART void set_claimed(void)
{
	claimed = 1;
}

APART void claim(void)
{
	set_claimed();
	sink = 0;
}

APART bool is_claimed(void)
{
	return claimed;
}

/* The flag is set some calls after its test, so both threads have worked as its owner. */
APART void play_claimed_bug(void)
{
	if (is_claimed())
		return;
	meanwhile(claim);
	claim();
	sink = 1;
}

#define SCENARIO(name)             \
	{                          \
#name, play_##name \
	}

int main(int argc, char **argv)
{
	static const struct scenario scenarios[] = {
		SCENARIO(flags),       SCENARIO(flags_bug),   SCENARIO(word),  SCENARIO(version),
		SCENARIO(version_bug), SCENARIO(stamp),	      SCENARIO(seats), SCENARIO(pending),
		SCENARIO(backlog),     SCENARIO(backlog_bug), SCENARIO(owner), SCENARIO(owner_bug),
		SCENARIO(carried),     SCENARIO(balance_bug), SCENARIO(chain), SCENARIO(serial),
		SCENARIO(pooled),      SCENARIO(hint),	      SCENARIO(job),   SCENARIO(job_bug),
		SCENARIO(holders_bug), SCENARIO(claimed_bug),
	};

	return argc < 2 ? 2 : play(scenarios, sizeof(scenarios) / sizeof(*scenarios), argv + 1);
}
