// SPDX-License-Identifier: GPL-2.0
/* A worker frees its buffer, and main() gets it from malloc(). Nothing else orders them. */
#define FIXED
#include "reuse.c" // NOLINT(bugprone-suspicious-include)
