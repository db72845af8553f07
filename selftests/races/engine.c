// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "engine.h"

#define LOCKS_ADDR 0x10200
#define TIDS_ADDR 0x10400

struct engine engine;
static unsigned int random_state;

unsigned int pick(unsigned int n)
{
	return rand_r(&random_state) % n;
}

void avio_order_count(void *owner, enum avio_counter counter)
{
}

void avio_order_report(struct avio_deed *deed, enum avio_detector detector, u32 flags,
		       const struct avio_epoch *r, u64 addr)
{
	if (detector == AVIO_DETECTOR_LOCKSET)
		engine.nr_locksets++;
	else if (engine.nr_races < MAX_REPORTS)
		engine.race_sites[engine.nr_races++] = r->site;
}

const void *avio_order_witness(struct avio_deed *deed)
{
	return NULL;
}

void avio_order_report_cycle(struct avio_deed *deed, const struct avio_nesting *const *steps,
			     unsigned int nr)
{
	engine.nr_cycles++;
	engine.cycle_length = nr;
	for (unsigned int i = 0; i < nr; i++)
		engine.cycle[i] = *steps[i];
}

void engine_start(u32 flags, unsigned int seed)
{
	memset(&engine, 0, sizeof(engine));
	engine.order.flags = flags;
	random_state = seed;
}

void engine_listen(void)
{
	engine.nr_races = 0;
	engine.nr_locksets = 0;
	engine.nr_cycles = 0;
}

static u32 run(unsigned int thread, struct avio_event event, u32 traits)
{
	struct avio_deed deed = { &engine.order, &engine.strands[thread], &event,
				  .traits = traits };

	event.site = engine.site ? engine.site : ++engine.nr_events;
	event.thread = thread + 1;
	if (!avio_deed_start(&deed))
		abort();
	avio_order_access(&deed, &engine.page, event.addr, event.size);
	return event.site;
}

static struct avio_event event_at(u64 addr, unsigned int size, bool writes)
{
	return (struct avio_event){ .addr = addr,
				    .size = size,
				    .flags = writes ? AVIO_ACCESS_WRITE : AVIO_ACCESS_READ };
}

u32 engine_access(unsigned int thread, u64 addr, unsigned int size, bool writes)
{
	return run(thread, event_at(addr, size, writes), AVIO_FOR_PROGRAM);
}

u64 engine_lock_addr(unsigned int lock)
{
	return LOCKS_ADDR + lock * sizeof(u32);
}

static void exchange(unsigned int thread, unsigned int lock, u64 from, u64 to)
{
	for (int writes = 0; writes <= 1; writes++) {
		struct avio_event event = event_at(engine_lock_addr(lock), sizeof(u32), writes);

		event.flags |= AVIO_ACCESS_RMW | AVIO_ACCESS_LOCKED;
		event.value = writes ? to : from;
		run(thread, event, AVIO_FOR_LOCK);
	}
}

void engine_lock(unsigned int thread, unsigned int lock)
{
	exchange(thread, lock, 0, 1);
}

void engine_unlock(unsigned int thread, unsigned int lock)
{
	exchange(thread, lock, 1, 0);
}

void engine_flag(unsigned int thread, bool releases)
{
	run(thread, event_at(FLAG_ADDR, sizeof(u32), releases), AVIO_FOR_SEMAPHORE);
}

void engine_exit(unsigned int thread)
{
	avio_order_exit(&engine.order, &engine.strands[thread], &engine.page,
			TIDS_ADDR + thread * sizeof(u32));
}

void engine_join(unsigned int thread, unsigned int other)
{
	run(thread, event_at(TIDS_ADDR + other * sizeof(u32), sizeof(u32), false),
	    AVIO_FOR_LIBRARY);
}

void engine_end(void)
{
	for (unsigned int thread = 0; thread < MAX_THREADS; thread++)
		avio_strand_free(&engine.order, &engine.strands[thread]);
	avio_shadows_free(&engine.order, &engine.page);
	avio_order_free(&engine.order);
}
