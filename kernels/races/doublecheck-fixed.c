// SPDX-License-Identifier: GPL-2.0
/* Settings are loaded on first use, through pthread_once(). */
#define FIXED
#include "doublecheck.c" // NOLINT(bugprone-suspicious-include)
