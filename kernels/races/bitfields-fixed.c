// SPDX-License-Identifier: GPL-2.0
/* Two threads each set a flag of their own. The flags are neighbouring bytes. */
#define FIXED
#include "bitfields.c" // NOLINT(bugprone-suspicious-include)
