// SPDX-License-Identifier: GPL-2.0
/* Nothing makes the shutdown wait for the last use of config. The twin joins the user first. */
#include "start.h"
#include "twin.h"

static int level = 2;
static int *volatile config = &level;

static void *use(void *arg)
{
	return (void *)(long)*config;
}

static void *shut_down(void *arg)
{
	config = NULL;
	return arg;
}

int main(int argc, char **argv)
{
	choose_twin(argc, argv);
	if (correct) {
		pthread_join(start(use, NULL), NULL);
		pthread_join(start(shut_down, NULL), NULL);
	} else {
		run_both(use, shut_down, NULL);
	}
	return 0;
}
