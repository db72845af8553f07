// SPDX-License-Identifier: GPL-2.0
/* Two threads change a level, both under the lock of the log. */
#define FIXED
#include "lockset-unlocked.c" // NOLINT(bugprone-suspicious-include)
