// SPDX-License-Identifier: GPL-2.0
/* A frame is drawn on and copied under a home-made spin lock. */
#define FIXED
#include "memcpy.c" // NOLINT(bugprone-suspicious-include)
