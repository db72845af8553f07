// SPDX-License-Identifier: GPL-2.0
/* A port is published by release and acquire on a C11 atomic. */
#define FIXED
#include "publish.c" // NOLINT(bugprone-suspicious-include)
