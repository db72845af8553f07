// SPDX-License-Identifier: GPL-2.0
/* Two threads use a session and count their references. The last one frees it. */
#define FIXED
#include "free.c" // NOLINT(bugprone-suspicious-include)
