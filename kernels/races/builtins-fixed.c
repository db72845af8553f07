// SPDX-License-Identifier: GPL-2.0
/* A checksum is published by release and acquire, with __atomic builtins on a plain int. */
#define FIXED
#include "builtins.c" // NOLINT(bugprone-suspicious-include)
