// SPDX-License-Identifier: GPL-2.0
/* Deposits and withdrawals change a balance under the same mutex. */
#define FIXED
#include "twolocks.c" // NOLINT(bugprone-suspicious-include)
