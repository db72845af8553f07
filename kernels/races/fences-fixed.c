// SPDX-License-Identifier: GPL-2.0
/* A sample is published by a relaxed flag between a release fence and an acquire fence. */
#define FIXED
#include "fences.c" // NOLINT(bugprone-suspicious-include)
