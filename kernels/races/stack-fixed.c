// SPDX-License-Identifier: GPL-2.0
/* A worker copies its number from the stack of main(), which waits for that on a semaphore. */
#define FIXED
#include "stack.c" // NOLINT(bugprone-suspicious-include)
