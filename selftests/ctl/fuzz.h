/* SPDX-License-Identifier: GPL-2.0 */
/* What the fuzzers of avioctl's files share. */
#ifndef AVIOCTL_FUZZ_H
#define AVIOCTL_FUZZ_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The caller frees the text. */
static inline char *print_to_memory(void (*print)(FILE *, const void *), const void *what,
				    size_t *size)
{
	char *text;
	FILE *out = open_memstream(&text, size);

	print(out, what);
	fclose(out);
	return text;
}

static inline void require(int condition)
{
	if (!condition)
		abort();
}

#endif
