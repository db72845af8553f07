// SPDX-License-Identifier: GPL-2.0
/*
 * Happens-before against a plain reference, on generated programs. The reference has a whole
 * vector clock for each thread, lock and access, and is told what each operation is. The engine
 * sees only memory accesses. After a race both order the read after the write that it has read.
 */
#include "engine.h"
#include "ktap.h"

#define NR_PROGRAMS 3000
#define MAX_STEPS 160
#define NR_PIPES 2

struct clock {
	u32 ticks[MAX_THREADS];
};

struct past_access {
	struct clock clock;
	unsigned int thread;
	u32 site;
};

struct byte {
	struct past_access write; /* site 0 if there was none */
	struct past_access reads[MAX_STEPS];
	unsigned int nr_reads;
};

enum life { UNBORN, RUNNING, EXITED };

static struct {
	struct clock threads[MAX_THREADS], locks[NR_LOCKS], pipes[NR_PIPES], flag;
	enum life lives[MAX_THREADS];
	unsigned int holders[NR_LOCKS]; /* 1 + a thread */
	struct byte bytes[DATA_BYTES];
	unsigned int nr_threads;
	bool has_race;
} model;

static struct {
	unsigned long invented, missed, races, ordered, racy_programs;
} tally;

static void join(struct clock *into, const struct clock *from)
{
	for (int i = 0; i < MAX_THREADS; i++)
		into->ticks[i] = from->ticks[i] > into->ticks[i] ? from->ticks[i] : into->ticks[i];
}

struct verdict {
	bool races, conflicts;
	bool confirmed[MAX_REPORTS];
};

static void compare(struct verdict *verdict, unsigned int thread, const struct past_access *past)
{
	if (!past->site || past->thread == thread)
		return;
	verdict->conflicts = true;
	if (past->clock.ticks[past->thread] <= model.threads[thread].ticks[past->thread])
		return;
	verdict->races = true;
	for (unsigned int i = 0; i < engine.nr_races; i++)
		verdict->confirmed[i] |= engine.race_sites[i] == past->site;
}

static void access_data(unsigned int thread, unsigned int offset, unsigned int size, bool writes)
{
	struct past_access now = { .thread = thread };
	struct verdict verdict = { 0 };

	engine_listen();
	now.site = engine_access(thread, DATA_ADDR + offset, size, writes);
	for (const struct byte *byte = model.bytes + offset; byte < model.bytes + offset + size;
	     byte++) {
		compare(&verdict, thread, &byte->write);
		for (unsigned int i = 0; writes && i < byte->nr_reads; i++)
			compare(&verdict, thread, &byte->reads[i]);
	}
	for (unsigned int i = 0; !writes && i < size; i++)
		join(&model.threads[thread], &model.bytes[offset + i].write.clock);
	now.clock = model.threads[thread];
	for (struct byte *byte = model.bytes + offset; byte < model.bytes + offset + size; byte++) {
		if (writes)
			byte->nr_reads = 0;
		*(writes ? &byte->write : &byte->reads[byte->nr_reads++]) = now;
	}

	for (unsigned int i = 0; i < engine.nr_races; i++)
		tally.invented += !verdict.confirmed[i];
	tally.missed += verdict.races && !engine.nr_races;
	tally.races += verdict.races;
	tally.ordered += verdict.conflicts && !verdict.races;
	model.has_race |= verdict.races;
}

static void use_lock(unsigned int thread, unsigned int lock)
{
	if (!model.holders[lock]) {
		engine_lock(thread, lock);
		join(&model.threads[thread], &model.locks[lock]);
		model.holders[lock] = 1 + thread;
	} else if (model.holders[lock] == 1 + thread) {
		engine_unlock(thread, lock);
		model.locks[lock] = model.threads[thread];
		model.holders[lock] = 0;
	}
}

/* Mostly under the lock of its word, so that many programs are free of races. */
static void use_data(unsigned int thread, unsigned int carelessness)
{
	const unsigned int size = 1U << pick(4), offset = pick(DATA_BYTES - size + 1);
	const unsigned int lock = offset / AVIO_WORD_BYTES;
	const bool is_free = !model.holders[lock];

	if (pick(100) < carelessness) {
		access_data(thread, offset, size, pick(2));
		return;
	}
	if (is_free)
		use_lock(thread, lock);
	model.threads[thread].ticks[thread]++;
	if (model.holders[lock] == 1 + thread)
		access_data(thread, offset & -size, size, pick(2));
	model.threads[thread].ticks[thread]++;
	if (is_free)
		use_lock(thread, lock);
}

static void use_flag(unsigned int thread, bool releases)
{
	engine_flag(thread, releases);
	if (releases)
		model.flag = model.threads[thread];
	else
		join(&model.threads[thread], &model.flag);
}

static void use_pipe(unsigned int thread, unsigned int pipe, bool sends)
{
	(sends ? avio_order_send : avio_order_receive)(&engine.order, &engine.strands[thread],
						       1U << pipe);
	if (sends)
		join(&model.pipes[pipe], &model.threads[thread]);
	else
		join(&model.threads[thread], &model.pipes[pipe]);
}

static void use_threads(unsigned int thread, unsigned int other)
{
	if (model.lives[other] == EXITED) {
		engine_join(thread, other);
		join(&model.threads[thread], &model.threads[other]);
	} else if (model.lives[other] == UNBORN) {
		other = model.nr_threads++;
		avio_strand_start(&engine.order, &engine.strands[other], &engine.strands[thread]);
		model.threads[other] = model.threads[thread];
		model.lives[other] = RUNNING;
	} else if (thread) {
		engine_exit(thread);
		model.lives[thread] = EXITED;
	}
}

static void step(unsigned int carelessness)
{
	const unsigned int what = pick(16);
	unsigned int thread;

	do
		thread = pick(model.nr_threads);
	while (model.lives[thread] != RUNNING);
	model.threads[thread].ticks[thread]++;
	if (what < 8)
		use_data(thread, carelessness);
	else if (what < 10)
		use_lock(thread, pick(NR_LOCKS));
	else if (what < 11)
		use_flag(thread, pick(2));
	else if (what < 12)
		use_pipe(thread, pick(NR_PIPES), pick(2));
	else
		use_threads(thread, pick(MAX_THREADS));
}

/* With `fails`, memory runs out now and then, and there are gaps. */
static void run_programs(bool fails)
{
	memset(&tally, 0, sizeof(tally));
	for (unsigned int seed = 1; seed <= NR_PROGRAMS; seed++) {
		const unsigned int carelessness = (unsigned int[]){ 0, 3, 20, 100 }[seed % 4];

		engine_start(AVIO_F_ORDER, seed);
		memset(&model, 0, sizeof(model));
		model.lives[model.nr_threads++] = RUNNING;
		for (unsigned int i = 0; i < MAX_STEPS; i++) {
			if (fails && !heap_fuse)
				heap_fuse = 1 + pick(60);
			if (fails && !pick(100))
				avio_order_gap(&engine.order);
			step(carelessness);
		}
		heap_fuse = 0;
		engine_end();
		tally.racy_programs += model.has_race;
	}
}

int main(void)
{
	run_programs(false);
	ktap_eq(tally.invented, 0, "each reported pair is unordered in the reference");
	ktap_eq(tally.missed, 0, "each access that races in the reference is reported");
	ktap_check(tally.races > NR_PROGRAMS && tally.ordered > NR_PROGRAMS,
		   "%lu accesses raced, and %lu conflicted but were ordered", tally.races,
		   tally.ordered);
	ktap_check(tally.racy_programs > NR_PROGRAMS / 4 &&
			   tally.racy_programs < NR_PROGRAMS * 3 / 4,
		   "%lu of %d programs had a race", tally.racy_programs, NR_PROGRAMS);

	run_programs(true);
	ktap_eq(tally.invented, 0, "gaps and a lack of memory invent no race");
	ktap_check(tally.missed && tally.missed < tally.races, "they hide %lu of %lu", tally.missed,
		   tally.races);
	ktap_eq(heap_bytes, 0, "all memory is freed");
	return ktap_done();
}
