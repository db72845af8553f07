/* SPDX-License-Identifier: GPL-2.0 */
/* A quick guess at whether an access is made under a lock. It only steers the holds. */
#ifndef AVIOCTL_HUNT_GUARD_H
#define AVIOCTL_HUNT_GUARD_H

#include "binary/symbols.h"

/* Whether one of the innermost calls has taken a lock on its way there, and not released it. */
bool seems_guarded(const struct chain *chain, bool writes);

#endif
