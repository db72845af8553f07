// SPDX-License-Identifier: GPL-2.0
/* A parent and two workers that lose an update now and then. Prints the workers' pids once they do. */
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "turns.h"

static volatile long served = 10;

APART void count(void)
{
	served = served + 1;
}

static void serve(void)
{
	printf("%d\n", getpid());
	fflush(stdout);
	for (;;) {
		const long before = served;

		meanwhile(count);
		served = before + 1;
		usleep(20000);
	}
}

int main(void)
{
	for (int i = 0; i < 2; i++) {
		if (fork())
			continue;
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		return play(&(struct scenario){ "serve", serve }, 1,
			    (char *const[]){ "serve", NULL });
	}
	while (wait(NULL) > 0)
		;
	return 3;
}
