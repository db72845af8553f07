// SPDX-License-Identifier: GPL-2.0
/* Two threads take two mutexes in the same order. */
#define FIXED
#include "order-inverted.c" // NOLINT(bugprone-suspicious-include)
