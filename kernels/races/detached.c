// SPDX-License-Identifier: GPL-2.0
/* Waves of two detached threads add up numbers, in a local variable that is static. */
#include "timing.h"

static void *add_up(void *number)
{
#ifdef FIXED
	volatile long sum = 0;
#else
	static volatile long sum;
#endif

	meet_as((long)number);
	for (int i = 0; i < 10; i++)
		sum += i; /* R */ /* I */
	return NULL;
}

int main(void)
{
	plan_meeting(3);
	for (int wave = 0; wave < 3; wave++) {
		for (long number = 0; number < 2; number++)
			pthread_detach(start(add_up, (void *)number));
		meet();
		outlive(0);
		outlive(1);
	}
	return 0;
}
