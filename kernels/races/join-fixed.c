// SPDX-License-Identifier: GPL-2.0
/* The first thread reads a worker's result after it has joined the worker. */
#define FIXED
#include "join.c" // NOLINT(bugprone-suspicious-include)
