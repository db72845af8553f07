// SPDX-License-Identifier: GPL-2.0
/* Three philosophers take their forks in a cycle, but all under one outer mutex. */
#define FIXED
#include "order-cycle.c" // NOLINT(bugprone-suspicious-include)
