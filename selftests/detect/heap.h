/* SPDX-License-Identifier: GPL-2.0 */
/* The engine's memory in a test: counted, poisoned, and able to fail. */
#ifndef SELFTESTS_DETECT_HEAP_H
#define SELFTESTS_DETECT_HEAP_H

#include "detect/history.h"

extern long heap_bytes;
/* If not 0, the allocation that counts this down to 0 fails. */
extern unsigned int heap_fuse;

#endif
