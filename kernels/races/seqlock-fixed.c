// SPDX-License-Identifier: GPL-2.0
/* A position is kept under a seqlock. Its parts are relaxed atomics, as C11 demands. */
#define FIXED
#include "seqlock.c" // NOLINT(bugprone-suspicious-include)
