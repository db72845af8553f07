// SPDX-License-Identifier: GPL-2.0
/* Two owners of a std::shared_ptr write a member each. The last reads both and deletes it. */
#define FIXED
#include "cxx-shared.cc" // NOLINT(bugprone-suspicious-include)
