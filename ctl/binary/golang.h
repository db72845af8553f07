/* SPDX-License-Identifier: GPL-2.0 */
/* The table of functions that every Go program keeps, also when it is stripped. */
#ifndef AVIOCTL_BINARY_GOLANG_H
#define AVIOCTL_BINARY_GOLANG_H

#include <gelf.h>

#include "lib/util.h"

/* All zeroes for another kind of program, or one older than Go 1.18. */
struct go_table {
	const unsigned char *bytes;
	size_t size;
	uint64_t nr_functions, text, names, deltas, functions;
};

struct go_function {
	const char *name;
	uint64_t start, end;
	uint64_t frame_sizes; /* where their list is in the table */
};

void go_table_read(struct go_table *table, Elf *elf);
bool go_function_nr(const struct go_table *table, uint64_t nr, struct go_function *function);
bool go_function_at(const struct go_table *table, uint64_t addr, struct go_function *function);
/* How far above the stack pointer the return address is, at an instruction. */
bool go_frame_size(const struct go_table *table, uint64_t addr, uint64_t *size);

#endif
