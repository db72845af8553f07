// SPDX-License-Identifier: GPL-2.0
/* A checksum is read without a look at the flag that says whether it is there. */
#include "timing.h"

struct download {
	int done;
	unsigned int checksum;
} download;

unsigned int verified;

static void *fetch(void *arg)
{
	meet();
	download.checksum = 0xc0ffee; /* R */
	__atomic_store_n(&download.done, 1, __ATOMIC_RELEASE);
	return arg;
}

static void *verify(void *arg)
{
	meet();
#ifdef FIXED
	while (!__atomic_load_n(&download.done, __ATOMIC_ACQUIRE))
		sched_yield();
#endif
	verified = download.checksum; /* I */
	return arg;
}

int main(void)
{
	run_pair(fetch, verify, NULL);
	return 0;
}
