// SPDX-License-Identifier: GPL-2.0
/* Two threads take two rwlocks in opposite orders, but only ever to read. */
#define FIXED
#include "order-rwlock.c" // NOLINT(bugprone-suspicious-include)
