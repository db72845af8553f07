// SPDX-License-Identifier: GPL-2.0
/* A correct program that is slow enough to be interrupted in a chosen run. */
#include <stdatomic.h>
#include <unistd.h>

#include "start.h"

static atomic_int visits;

static void *visit(void *arg)
{
	visits++;
	return arg;
}

int main(void)
{
	run_both(visit, visit, NULL);
	sleep(4);
	return 0;
}
