/* SPDX-License-Identifier: GPL-2.0 */
/* Whether a plain move is an atomic load or store. */
#ifndef AVIOCTL_JUDGE_ATOMIC_H
#define AVIOCTL_JUDGE_ATOMIC_H

#include "binary/process.h"

/* By the debug information, the source text, or how the word is used. */
bool access_is_atomic(const struct process *process, const struct avio_rec_finding *rec,
		      enum avio_role role);
/* Whether R and I of a race may be atomic, and so no race. */
bool race_may_be_atomic(const struct process *process, const struct avio_rec_finding *rec);

#endif
