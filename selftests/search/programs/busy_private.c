// SPDX-License-Identifier: GPL-2.0
/* busy_private [ROUNDS]: two threads work on blocks of their own, which should cost nothing. */
#include "start.h"

#define NR_WORDS 64

static int rounds;

static void *sum(void *arg)
{
	volatile long *scratch = calloc(NR_WORDS, sizeof(long));

	for (int i = 0; i < rounds; i++)
		scratch[i % NR_WORDS] += i;
	free((void *)scratch);
	return arg;
}

int main(int argc, char **argv)
{
	rounds = argc > 1 ? atoi(argv[1]) : 1000;
	run_both(sum, sum, NULL);
	return 0;
}
