/* SPDX-License-Identifier: GPL-2.0 */
/* The watchpoint source: the debug registers follow a few words on every thread. */
#ifndef AVIO_WATCH_H
#define AVIO_WATCH_H

#include "state/budget.h"

/* A word chosen by avio gives up its register after this many hits. */
#define AVIO_LEASE_HITS 256

/* The survey gives a word this many at first, and more while they bring something new. */
#define AVIO_GLANCE_HITS 4
#define AVIO_MORE_HITS 12
#define AVIO_SURVEY_HITS 64

/* Beside pages, two registers are left to debuggers. */
#define AVIO_SHARED_POINTS 2

/* leases.c */
void avio_leases_tick(struct avio_process *proc, unsigned int nr_threads, s64 standing_ns);

/* placement.c */
extern const struct avio_source avio_watch_source;
void avio_watches_init(struct avio_process *proc);

/* watchpoint.c */
int avio_watchpoint_place(struct avio_watchpoint *point, unsigned long addr, unsigned int len,
			  bool on_cpus);
void avio_watchpoint_remove(struct avio_watchpoint *point);
void avio_watchpoints_unmapped(struct avio_process *proc, unsigned long start, unsigned long end,
			       bool gone);
void avio_watchpoints_adopt(struct avio_process *proc, struct task_struct *child);
struct perf_event *avio_breakpoint_create(struct task_struct *task, unsigned long addr,
					  unsigned int len, struct avio_watchpoint *point);

/* hit.c */
bool avio_watch_covers_all(const struct avio_watchpoint *point);
void avio_watch_hit_init(void);
void avio_watch_hit_exit(void);
void avio_watch_hit(struct perf_event *event, struct pt_regs *regs);
bool avio_watch_exhausted(const struct avio_watchpoint *point);
void avio_watch_cut(struct avio_watchpoint *point, enum avio_gap_cause cause);
void avio_watch_checkpoint(void);

#endif /* AVIO_WATCH_H */
