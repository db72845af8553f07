// SPDX-License-Identifier: GPL-2.0
/* Two boxes are swapped both ways under a std::scoped_lock, which tries the second mutex. */
#define FIXED
#include "order-cxx.cc" // NOLINT(bugprone-suspicious-include)
