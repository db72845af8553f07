/* SPDX-License-Identifier: GPL-2.0 */
/* The calls that hold both P and I, and so the ways by which a thread can have got from one to the other. */
#ifndef AVIOCTL_JUDGE_ROUTE_H
#define AVIOCTL_JUDGE_ROUTE_H

#include "flow/journey.h"
#include "report/report.h"

/* One call that holds both. */
struct holder {
	size_t p_frame, i_frame;
	uint32_t from, to; /* nodes of its function */
	bool jumps; /* `to` is a tail call, and `i_frame` that of the function that it leads to */
	struct route route;
};

/* The innermost. False if the stacks show none. */
bool route_find(struct holder *holder, const struct stop *p, const struct stop *i);
/* Moves on to its caller. */
bool route_widen(struct holder *holder, const struct stop *p, const struct stop *i);

#endif
