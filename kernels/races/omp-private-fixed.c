// SPDX-License-Identifier: GPL-2.0
/* An OpenMP loop draws random numbers, and each thread has a private seed. */
#define FIXED
#include "omp-private.c" // NOLINT(bugprone-suspicious-include)
