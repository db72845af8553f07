// SPDX-License-Identifier: GPL-2.0
/* Two threads each set a flag of their own, but the flags are bit-fields in one byte. */
#include "timing.h"

struct page {
#ifdef FIXED
	bool dirty;
	bool referenced;
#else
	bool dirty : 1;
	bool referenced : 1;
#endif
} page;

static void *write_page(void *arg)
{
	meet();
	page.dirty = true; /* R */
	return arg;
}

static void *read_page(void *arg)
{
	meet();
	page.referenced = true; /* I */
	return arg;
}

int main(void)
{
	run_pair(write_page, read_page, NULL);
	return 0;
}
