// SPDX-License-Identifier: GPL-2.0
/* An OpenMP loop fills a histogram, in a critical section. */
#define FIXED
#include "omp-critical.c" // NOLINT(bugprone-suspicious-include)
