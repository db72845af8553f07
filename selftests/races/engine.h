/* SPDX-License-Identifier: GPL-2.0 */
/* The engine of kmod/order/ on a small memory, with what a program would do to it. */
#ifndef SELFTESTS_RACES_ENGINE_H
#define SELFTESTS_RACES_ENGINE_H

#include "../detect/heap.h"
#include "order/order.h"

#define MAX_THREADS 12
#define NR_LOCKS 5
#define DATA_BYTES 32
#define DATA_ADDR 0x10000
#define FLAG_ADDR 0x10100
#define MAX_REPORTS 64

struct engine {
	struct avio_order order;
	struct avio_shadows *page;
	struct avio_strand strands[MAX_THREADS];
	u32 nr_events; /* each event is a site of its own, unless `site` is set */
	u32 site;

	/* Since the last engine_listen(). */
	unsigned int nr_races, nr_locksets, nr_cycles;
	u32 race_sites[MAX_REPORTS];
	struct avio_nesting cycle[AVIO_MAX_EDGES];
	unsigned int cycle_length;
};

extern struct engine engine;

unsigned int pick(unsigned int n);
void engine_start(u32 flags, unsigned int seed);
void engine_listen(void);
/* Returns the event's site. */
u32 engine_access(unsigned int thread, u64 addr, unsigned int size, bool writes);
u64 engine_lock_addr(unsigned int lock);
void engine_lock(unsigned int thread, unsigned int lock);
void engine_unlock(unsigned int thread, unsigned int lock);
/* An atomic flag, by instructions that the engine is told to keep quiet about. */
void engine_flag(unsigned int thread, bool releases);
void engine_exit(unsigned int thread);
void engine_join(unsigned int thread, unsigned int other);
void engine_end(void);

#endif
