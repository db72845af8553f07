// SPDX-License-Identifier: GPL-2.0
/* A request is handed over by its address through a pipe, and the sender leaves it alone. */
#define FIXED
#include "pipe.c" // NOLINT(bugprone-suspicious-include)
