// SPDX-License-Identifier: GPL-2.0
/* The one producer of a lock-free ring on the heap fills a slot, and then hands it over. */
#define FIXED
#include "ring.c" // NOLINT(bugprone-suspicious-include)
