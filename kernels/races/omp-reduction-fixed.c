// SPDX-License-Identifier: GPL-2.0
/* An OpenMP loop adds up an array, with a reduction. */
#define FIXED
#include "omp-reduction.c" // NOLINT(bugprone-suspicious-include)
