// SPDX-License-Identifier: GPL-2.0
/* Two threads read a function-local static, which the first to come constructs. */
#define FIXED
#include "cxx-static.cc" // NOLINT(bugprone-suspicious-include)
