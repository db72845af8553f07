// SPDX-License-Identifier: GPL-2.0
/* A route is looked up under a read lock, and changed under the write lock. */
#define FIXED
#include "readlock.c" // NOLINT(bugprone-suspicious-include)
