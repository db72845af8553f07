/* SPDX-License-Identifier: GPL-2.0 */
/* The avio_mem_*() functions for tests, on this process's own memory. */
#ifndef AVIO_TEST_MEMORY_H
#define AVIO_TEST_MEMORY_H

#include "x86/internal.h"

struct test_memory {
	u64 offset; /* added to every address */
	unsigned int fault_in; /* if set, that many accesses from now, one faults */
	bool contended; /* every compare-and-swap loses */
	/* If set, an access that is not one of these operands faults, and counts as a stray. */
	const struct avio_operand *allowed;
	int nr_allowed;
	unsigned int strays;
	bool in_parts; /* any part of an operand is allowed, and noted in touched */
	u64 touched; /* a bit for each byte */
};

extern struct test_memory test_memory;

#endif
