// SPDX-License-Identifier: GPL-2.0
/* The stock of an item on the heap is changed under one mutex, beside an unrelated one. */
#define FIXED
#include "lockset-twolocks.c" // NOLINT(bugprone-suspicious-include)
