// SPDX-License-Identifier: GPL-2.0
/*
 * A key is several numbers, each read from a counter that is then raised. Two threads may draw one
 * alike, but are not expected to draw them all alike. The twin reads and raises in one.
 */
#include <sched.h>
#include <stdatomic.h>

#include "../threads.h"

#define KEY_PARTS 4

static atomic_uint counter;
static unsigned long keys[2];

static unsigned int draw(void)
{
	const unsigned int number = correct ? counter++ : counter;

	sched_yield();
	if (!correct)
		counter++;
	sched_yield();
	return number;
}

static void *make_key(void *thread)
{
	for (int i = 0; i < KEY_PARTS; i++)
		keys[(long)thread] = keys[(long)thread] << 8 | draw();
	return NULL;
}

int main(int argc, char **argv)
{
	read_switch(argc, argv);
	run_threads((role_fn *[]){ make_key, make_key }, 2);
	assert(keys[0] != keys[1]);
	return 0;
}
