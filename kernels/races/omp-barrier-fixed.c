// SPDX-License-Identifier: GPL-2.0
/* One OpenMP loop fills an array and the next reverses it, with a barrier in between. */
#define FIXED
#include "omp-barrier.c" // NOLINT(bugprone-suspicious-include)
