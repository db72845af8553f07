// SPDX-License-Identifier: GPL-2.0
/*
 * plugins [ROUNDS]: loads, runs and unloads three plugins in turn, at one address. With PLUGIN
 * as the name of its counter this file is a plugin, which loses updates unless it is FIXED.
 */
#undef NDEBUG
#include <assert.h>
#include <dlfcn.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>

#include "start.h"

#ifdef PLUGIN

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long PLUGIN;

long plugin_total(void)
{
	return PLUGIN;
}

void plugin_hook(void)
{
	long seen;

	pthread_mutex_lock(&lock);
	seen = PLUGIN;
#ifndef FIXED
	pthread_mutex_unlock(&lock);
	pthread_mutex_lock(&lock);
#endif
	PLUGIN = seen + 1;
	pthread_mutex_unlock(&lock);
}

#else

#define NR_PLUGINS 3

static int rounds;

static void *worker(void *hook)
{
	for (int i = 0; i < rounds; i++)
		((void (*)(void))hook)();
	return NULL;
}

static bool counts_right(const char *program, int number)
{
	char path[PATH_MAX];
	void *plugin;
	long total;

	snprintf(path, sizeof(path), "%s.%d.so", program, number);
	plugin = dlopen(path, RTLD_NOW);
	if (!plugin) {
		fprintf(stderr, "%s\n", dlerror());
		exit(2);
	}
	run_both(worker, worker, dlsym(plugin, "plugin_hook"));
	total = ((long (*)(void))dlsym(plugin, "plugin_total"))();
	dlclose(plugin);
	return total == 2L * rounds;
}

int main(int argc, char **argv)
{
	bool bad = false;

	rounds = argc > 1 ? atoi(argv[1]) : 1;
	for (int i = 1; i <= NR_PLUGINS; i++)
		bad |= !counts_right(argv[0], i);
	assert(!bad);
	return 0;
}

#endif
