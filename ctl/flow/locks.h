/* SPDX-License-Identifier: GPL-2.0 */
/* The locks that a thread takes and releases on its way. */
#ifndef AVIOCTL_FLOW_LOCKS_H
#define AVIOCTL_FLOW_LOCKS_H

#include "state.h"

/* `lock` has its word, where it is taken, and what kind it is. With an outcome it is only tried. */
void locks_take(struct state *state, const struct lock *lock);
/* The outcome of a try-lock has turned out to be 0. */
void locks_succeed(struct state *state, uint64_t outcome);
/* By a function that releases a lock. `lock` has its word, and where it is released. */
void locks_release(struct state *state, const struct lock *lock);
/* A write to the word of a home-made lock that is held releases it. Returns a bit for its place. */
uint32_t locks_write(struct state *state, const struct value *word, struct spot at);
bool locks_hold(const struct state *state, const struct value *word);
/* Whether one may be held that was taken since the walk began, and that was not found through P. */
bool locks_hold_later(const struct state *state);

#endif
