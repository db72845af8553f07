// SPDX-License-Identifier: GPL-2.0
/* Two threads set neighbouring elements of a std::vector<char>, which are bytes. */
#define FIXED
#include "cxx-vector.cc" // NOLINT(bugprone-suspicious-include)
