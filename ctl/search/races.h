/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The races of a run, by instruction and not by thread, so that a hundred alike threads have
 * no more than two.
 */
#ifndef AVIOCTL_SEARCH_RACES_H
#define AVIOCTL_SEARCH_RACES_H

#include "sections.h"

/* What is known of a step besides its log entry. The steps that it names may be 0. */
struct step_facts {
	uint32_t previous, next; /* its thread's nearest steps that can race */
	uint32_t previous_here, next_here; /* the same, at its address */
	uint32_t source; /* the last write to its address */
};

struct race {
	uint32_t earlier, later; /* `later` may be pending */
};

struct races {
	const struct run *run;
	struct sections sections;
	struct clocks clocks;
	struct step_facts *facts; /* by step */
	VEC(struct race) all;
	struct map places;
};

void races_find(struct races *races, const struct run *run);
/* Whether that thread has a step that conflicts with this one. */
bool races_meets(const struct races *races, uint32_t thread, uint32_t step);
/* What the step does, whoever takes it and wherever. 0 for no step. */
uint64_t races_site(const struct races *races, uint32_t step);
void races_free(struct races *races);

#endif
