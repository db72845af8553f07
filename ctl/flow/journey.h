/* SPDX-License-Identifier: GPL-2.0 */
/* Following a thread through the frames of its call stacks: into an access, and out of one. */
#ifndef AVIOCTL_FLOW_JOURNEY_H
#define AVIOCTL_FLOW_JOURNEY_H

#include "walk.h"

/* One access of a finding. */
struct stop {
	const struct avio_finding_access *access;
	const struct avio_stack *snapshot; /* or NULL */
	struct chain chain;
	size_t inner; /* the first frame outside the C library, which is not followed; or chain.n */
};

void stop_init(struct stop *stop, const struct process *process, const struct avio_rec_finding *rec,
	       enum avio_role role);

/* Starts a walk at the access, with its registers, or else at some function's entry. */
void journey_from(struct walk *walk, struct state *state, const struct process *process,
		  const struct stop *stop);
void journey_afresh(struct walk *walk, struct state *state, const struct process *process,
		    const struct stop *stop);
void journey_end(struct walk *walk);
/* Takes the registers and the stack from the access's snapshot, and keeps the taint. */
void journey_resume(struct walk *walk, struct state *state, const struct stop *stop);

/*
 * The leg that goes on from the access in that frame. The innermost starts with the
 * access, which gets `loaded` if that is not NULL.
 */
bool journey_leg_after(struct walk *walk, struct state *state, const struct stop *stop,
		       size_t frame, const struct value *loaded, struct leg *leg);
/* Walks that leg to its return, and so to the next frame. */
bool journey_return(struct walk *walk, struct state *state, const struct stop *stop, size_t frame,
		    const struct leg *leg);
/* From the leg's goal, a call or a jump that leads to `frame`, down to just before the access. */
bool journey_descend(struct walk *walk, struct state *state, const struct stop *stop,
		     const struct leg *leg, size_t frame);
/* The same from the entry of that frame's function. */
bool journey_enter(struct walk *walk, struct state *state, const struct stop *stop, size_t frame);
/* Whether the registers just before the access can be those that were seen. */
bool journey_fits(const struct state *state, const struct stop *stop);
/* Runs the access. Its address is then in walk->accessed, and what it wrote in walk->stored. */
void journey_access(struct walk *walk, struct state *state, const struct stop *stop);

#endif
