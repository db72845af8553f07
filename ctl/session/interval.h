/* SPDX-License-Identifier: GPL-2.0 */
/* What a live target has done since the last look. */
#ifndef AVIOCTL_SESSION_INTERVAL_H
#define AVIOCTL_SESSION_INTERVAL_H

#include "per_process.h"
#include "session.h"

/* All zeroes to begin with. */
struct interval {
	struct per_process totals; /* a map each */
};

/*
 * Calls `look` for each live process, with the SITE and FINDING records that have
 * changed, and a site's counts as differences. The process lasts only for the call.
 */
void interval_next(struct interval *interval, struct session *session,
		   void (*look)(struct session *session, const struct process *process, void *arg),
		   void *arg);
void interval_forget(struct interval *interval, uint32_t process);
void interval_free(struct interval *interval);

#endif
