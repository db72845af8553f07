// SPDX-License-Identifier: GPL-2.0
/* Messages are complete before they enter a queue with a mutex and a condition variable. */
#define FIXED
#include "queue.c" // NOLINT(bugprone-suspicious-include)
