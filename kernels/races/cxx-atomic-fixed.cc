// SPDX-License-Identifier: GPL-2.0
/* A model is published by release and acquire on a std::atomic. */
#define FIXED
#include "cxx-atomic.cc" // NOLINT(bugprone-suspicious-include)
