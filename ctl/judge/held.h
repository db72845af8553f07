/* SPDX-License-Identifier: GPL-2.0 */
/* The locks that a thread held at an access. */
#ifndef AVIOCTL_JUDGE_HELD_H
#define AVIOCTL_JUDGE_HELD_H

#include "flow/journey.h"

struct lockset {
	size_t n;
	struct lock locks[MAX_LOCKS];
	struct red_zone red_zone;
	struct spot
		allocated; /* where the accessed block comes from, if that is on the way there */
};

/* Only those that the code proves. There may be others. */
void held_find(struct lockset *held, const struct process *process, const struct stop *stop);
/* The one with that word, or NULL. */
const struct lock *held_lock(const struct lockset *held, const struct value *word);
/* Any of the finding's accesses can give the name. It is "a lock" if none does. */
const char *lock_name(const struct lock *lock, const struct process *process,
		      const struct stop *stops);
/* The user's line. */
struct frame spot_frame(struct spot spot);

#endif
