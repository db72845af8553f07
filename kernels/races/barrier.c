// SPDX-License-Identifier: GPL-2.0
/* Two threads each compute a cell and then read the other's, with no barrier in between. */
#include "timing.h"

long cells[2], smoothed[2];

static void step(int own)
{
	meet();
	cells[own] = 10 + own; /* R */
#ifdef FIXED
	meet();
#endif
	smoothed[own] = cells[!own] / 2; /* I */
}

static void *left(void *arg)
{
	step(0);
	return arg;
}

static void *right(void *arg)
{
	step(1);
	return arg;
}

int main(void)
{
	run_pair(left, right, NULL);
	return 0;
}
