// SPDX-License-Identifier: GPL-2.0
/* Two threads count requests, under a spin lock. */
#define FIXED
#include "counter.c" // NOLINT(bugprone-suspicious-include)
