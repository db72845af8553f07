/* SPDX-License-Identifier: GPL-2.0 */
/* One process of a saved log, while the module's engines run on it. */
#ifndef AVIOCTL_TRACE_SPACE_H
#define AVIOCTL_TRACE_SPACE_H

#include "detect/history.h"
#include "state/clocks.h"
#include "trace.h"

#define PAGE_BYTES 4096ULL

struct thread {
	uint32_t id, tid;
	uint32_t parent; /* its creator's id, or 0 */
	uint32_t born_tick, tick;
	bool exited;
	struct avio_update update;
	struct avio_strand strand;
	struct avio_event last; /* its latest access */
};

struct code_site {
	uint64_t ip, module;
};

/* One process. Ids index the arrays, from 1. */
struct space {
	const struct trace_log *log;
	struct process *process;
	const struct avio_detectors *detectors;
	struct map histories, threads_by_tid, site_ids, findings;
	VEC(struct avio_history *) all_histories;
	VEC(struct thread *) threads;
	VEC(struct code_site) sites;
	u64 members[AVIO_MAX_GROUPS];
	struct avio_group groups[AVIO_MAX_GROUPS];
	uint32_t group; /* whose history is being visited, or 0 */
	struct avio_order *order; /* NULL unless such a detector is chosen */
	struct map shadows; /* by page */
	VEC(struct avio_shadows **) all_shadows;
};

/* Besides its sites, what tells a finding from others. The first four are its record's. */
struct likeness {
	uint32_t flags, detector, code, group;
	uint32_t context;
};

/* space.c */
struct thread *thread_of(const struct space *space, uint32_t id);
struct thread *start_thread(struct space *space, uint32_t tid, uint32_t parent_tid);
/* Its start may be among lost events. */
struct thread *find_thread(struct space *space, uint32_t tid);
/* Leaves the stack as it is, unless the log has one. */
void space_describe(const struct space *space, struct avio_finding_access *access,
		    struct avio_stack *stack, const struct avio_event *event);
/* Counts one occurrence. Returns the finding's number if it now shows this one, or else 0. */
uint32_t space_record(struct space *space, const struct likeness *like,
		      const struct avio_event *const *events);

/* rerun_order.c */
void order_run_access(struct space *space, struct thread *thread, uint32_t traits);
void order_run_event(struct space *space, const struct avio_rec_order *event);
void order_free(struct space *space);

#endif
