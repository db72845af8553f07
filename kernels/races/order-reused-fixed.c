// SPDX-License-Identifier: GPL-2.0
/* The opposite orders are on two connections. The second has the memory of the first. */
#define FIXED
#include "order-reused.c" // NOLINT(bugprone-suspicious-include)
