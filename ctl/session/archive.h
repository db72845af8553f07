/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps the results of a standing session's ended processes in bounded memory. */
#ifndef AVIOCTL_SESSION_ARCHIVE_H
#define AVIOCTL_SESSION_ARCHIVE_H

#include "session.h"

/* So many are kept as they are. */
#define ARCHIVE_WHOLE 32
/* A report tells of so many ends, one by one. */
#define MAX_END_NOTES 10

/* All zeroes to begin with. */
struct archive {
	struct map firsts; /* the first record of each finding and pair, by its code */
	struct pids kept; /* ids of processes, sorted */
	struct pids ripe; /* those that had ended at the last sweep */
	size_t nr_killed; /* of the kept, by a signal */
	size_t nr_lost; /* had something new, but found no room */
};

/* `present` has the session's PROCESS records, as of now. */
void archive_sweep(struct archive *archive, struct session *session, const struct records *present);
void archive_free(struct archive *archive);

#endif
