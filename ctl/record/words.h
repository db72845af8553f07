/* SPDX-License-Identifier: GPL-2.0 */
/* A record in words. Strings are interned, and not escaped. */
#ifndef AVIOCTL_RECORD_WORDS_H
#define AVIOCTL_RECORD_WORDS_H

#include "record.h"

/* The function and line of a code, from the file at its recorded path if that is the same build. */
const char *record_place(const struct record_info *info, uint64_t code);
/* "failed an assertion in thread 2: ..." */
const char *record_outcome(const struct record_info *info);

#endif
