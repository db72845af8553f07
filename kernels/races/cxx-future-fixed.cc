// SPDX-License-Identifier: GPL-2.0
/* The result of a std::async task is read after a wait for its future. */
#define FIXED
#include "cxx-future.cc" // NOLINT(bugprone-suspicious-include)
