/* SPDX-License-Identifier: GPL-2.0 */
/* The critical sections of a run: which locks each step's thread holds. */
#ifndef AVIOCTL_SEARCH_SECTIONS_H
#define AVIOCTL_SEARCH_SECTIONS_H

#include "machine.h"

/* Locks that are held beyond this many are not noted. */
#define MAX_HELD 6

struct locks_held {
	uint32_t taken[MAX_HELD]; /* the steps that took them; or 0 */
};

struct sections {
	const struct run *run;
	struct locks_held *at; /* by step, the pending ones too: those held just before it */
	struct locks_held *at_end; /* by thread */
	bool *takes; /* by step */
};

void sections_of_run(struct sections *sections, const struct run *run);
void sections_free(struct sections *sections);
/* Whether a call, or an instruction that is known to take a lock, waits for it. */
bool step_waits_for_lock(const struct avio_sched_step *step);
/* Whether two steps take one lock, and cannot both have it. */
bool sections_clash(const struct run *run, uint32_t a, uint32_t b);
/* Do the threads of two steps hold a lock that they cannot both have? */
bool sections_share_lock(const struct sections *sections, uint32_t a, uint32_t b);
/* Is a lock held all the way from P to I, that keeps R out? */
bool sections_exclude(const struct sections *sections, uint32_t p, uint32_t r, uint32_t i);
/* The step before which the thread of `earlier` must stop, for `later` to come first. */
uint32_t sections_cut(const struct sections *sections, uint32_t earlier, uint32_t later);
/* The thread's last step before it has released the locks that it holds at this one. */
uint32_t sections_end(const struct sections *sections, uint32_t step);

#endif
