/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of the runner's last run in the programmer's terms, by its snapshots if it has them. */
#ifndef AVIOCTL_SEARCH_SCENE_H
#define AVIOCTL_SEARCH_SCENE_H

#include "report/cause.h"
#include "runner.h"
#include "sections.h"

struct scene {
	struct runner *runner;
	const struct run *run;
	struct sections sections;
	const struct avio_sched_snapshot **snapshots; /* by step; or NULL */
	struct map names; /* by address and size: of what is no global */
};

/* scene.c */
void scene_open(struct scene *scene, struct runner *runner, const struct run *run);
void scene_close(struct scene *scene);
/* The user's own line. `via` may be NULL. */
struct frame scene_frame(const struct scene *scene, uint32_t step, const char **via);
/* The same, for a snapshot that is taken in a call. Also gives the function that it calls. */
struct frame scene_caller(const struct scene *scene, const struct avio_sched_snapshot *snapshot,
			  const char **callee);
/* The user's innermost line and its caller, as findings have them; NULL if no snapshot says. */
const char *scene_line(const struct scene *scene, uint32_t step, const char **caller);
/* The step's variable, lock or block; at worst, its address. */
const char *scene_object(const struct scene *scene, uint32_t step);

/* tell.c */
/* "locks"; or NULL for a kind of step that has no one verb. */
const char *tell_action(unsigned int kind);
/* It has no action if the step is not worth telling. */
struct moment tell_step(const struct scene *scene, uint32_t step);
/* Adds the steps from `first` to `last`. */
void tell_steps(struct moments *moments, const struct scene *scene, uint32_t first, uint32_t last);
/* Adds the allocation and the free of the misused block to a history, and sums that up. */
const char *tell_misuse(struct moments *history, const struct scene *scene);

/* stuck.c: after a deadlock or a time-out, what each thread waits for. */
void tell_stuck(struct moments *stuck, const struct scene *scene);

#endif
