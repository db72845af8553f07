/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Aims: the races and cycles of locks in a report, which provoke is to bring about. Each run is
 * searched for proof of an aim, and for steps at its lines from which to plan another try.
 */
#ifndef AVIOCTL_SEARCH_AIMS_H
#define AVIOCTL_SEARCH_AIMS_H

#include "report/report.h"
#include "runner.h"

#define MAX_SPOTS 6

/* An access of a race, or an edge of a cycle. Lines are as frame_location() gives them. */
struct spot {
	struct frame at;
	const char *line;
	const char *caller; /* of an edge; or NULL */
	const char *lock; /* that an edge takes */
	bool writes;
	bool in_library; /* a system function made the access */
	bool has_run;
	bool has_run_for_caller; /* from then on, other callers do not count */
};

/* A plan: one of two ways to repeat a run up to the cut, and the chases from there. */
struct attempt {
	struct turns exact, loose; /* the first holds only while the program has the same steps */
	struct turns chases;
	size_t extent; /* as sight_extent() was */
	uint32_t cut; /* the first step that is not repeated */
	unsigned int rank; /* the lowest goes first */
};

/* What has kept an aim's steps apart. Of several instances, the one that got furthest counts. */
enum obstacle { OBSTACLE_NO_PARTNER, OBSTACLE_CREATION, OBSTACLE_LOCK, OBSTACLE_UNKNOWN };

struct aim {
	const char *id, *kind;
	const char *variable; /* of a race: as the report names it, until a run does */
	bool is_cycle;
	struct spot spots[MAX_SPOTS];
	unsigned int nr_spots;

	/* What the logs have shown. */
	enum obstacle obstacle;
	bool met; /* its threads were all at its lines at once */
	bool in_both_orders;
	unsigned int first; /* the spot of a race that went first, the last time that it met */
	bool was_cut_off; /* the program then failed before the other could follow */
	struct failure failure; /* that followed */
	bool owns_failure; /* that one is the first of its process */
	bool is_settled; /* nothing was left to try */
	bool is_told;

	/* These hold for one process. */
	VEC(struct attempt) attempts;
	unsigned int nr_tried;
	bool has_waited_in_vain; /* a poll has outlasted AVIO_INSIST_NS */
	struct map offered, meetings;
};

struct aims {
	VEC(struct aim) all;
	struct runner *runner;
};

/* aims.c */
/* Makes steps of what the aims need to see, in a new process of the runner's. */
void aims_begin(struct aims *aims, struct runner *runner);
/* Frees all but the list itself. */
void aims_end(struct aims *aims);
/* Takes in the runner's last run, which was made for `aimed_at` unless that is NULL. */
void aims_feed(struct aims *aims, const struct run *run, const struct aim *aimed_at,
	       bool is_first_failure);
/* Takes the aim's best attempt, which the caller frees. False if none is worth a run. */
bool aim_next(struct aim *aim, struct attempt *attempt);
/* Whether some of an aim's lines have run, and the rest may need another order of the threads. */
bool aims_need_other_paths(const struct aims *aims);

/* aims_load.c: adds the finding if it is a race or a cycle. Returns what is wrong, or NULL. */
const char *aims_add(struct aims *aims, const struct finding *finding);

#endif
