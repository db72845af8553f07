/* SPDX-License-Identifier: GPL-2.0 */
/* Whether a pair of accesses is a window, and how much of the budget it deserves. */
#ifndef AVIOCTL_HUNT_VERDICT_H
#define AVIOCTL_HUNT_VERDICT_H

#include "binary/process.h"

/*
 * The quick part. Returns false if the pair is a window unless a lock covers it. One that
 * drops a lock is taken for a window at once, though an outer lock may cover it.
 */
bool pair_glance(const struct process *process, const struct avio_rec_pair *pair,
		 struct avio_verdict *verdict);
/* Only --widen needs to know which lock that is. */
void pair_find_lock(const struct process *process, const struct avio_rec_pair *pair,
		    struct avio_verdict *verdict);
/* No lock can be dropped in it, so a glance would settle nothing. */
bool pair_is_adjacent(const struct avio_rec_pair *pair);
struct avio_verdict pair_verdict(const struct process *process, const struct avio_rec_pair *pair);
/* Which of two pairs is to be judged first, for qsort() on pointers to them. */
int pairs_by_promise(const void *left, const void *right);
/* The same for those that a glance has left in doubt. */
int pairs_by_doubt(const void *left, const void *right);

#endif
