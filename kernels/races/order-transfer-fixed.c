// SPDX-License-Identifier: GPL-2.0
/* A transfer only tries the lock of the second account, and backs off if that is taken. */
#define FIXED
#include "order-transfer.c" // NOLINT(bugprone-suspicious-include)
