// SPDX-License-Identifier: GPL-2.0
/* Waves of detached threads use local variables, on the stacks that the last wave left. */
#define FIXED
#include "detached.c" // NOLINT(bugprone-suspicious-include)
