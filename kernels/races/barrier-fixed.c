// SPDX-License-Identifier: GPL-2.0
/* Two threads each compute a cell, wait at a barrier, and read the other's. */
#define FIXED
#include "barrier.c" // NOLINT(bugprone-suspicious-include)
