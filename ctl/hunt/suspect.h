/* SPDX-License-Identifier: GPL-2.0 */
/* How much holding an access deserves, to catch a race. */
#ifndef AVIOCTL_HUNT_SUSPECT_H
#define AVIOCTL_HUNT_SUSPECT_H

#include "binary/process.h"

/* A pair without a P. */
static inline bool pair_is_suspect(const struct avio_rec_pair *pair)
{
	return !pair->example.access[AVIO_P].ip;
}

struct avio_verdict suspect_verdict(const struct process *process,
				    const struct avio_rec_pair *pair);

#endif
