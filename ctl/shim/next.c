// SPDX-License-Identifier: GPL-2.0
/* Finding the real functions. */
#include <dlfcn.h>
#include <stdbool.h>
#include <string.h>

#include "next.h"

/* Before glibc 2.36, dlsym() finds the first version of a function and not the usual one. */
static void *find(const char *name)
{
	void *function = dlsym(RTLD_NEXT, name);

	if (!strncmp(name, "pthread_cond_", strlen("pthread_cond_")) && !strstr(name, "clock") &&
	    function == dlvsym(RTLD_NEXT, name, "GLIBC_2.2.5"))
		return dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
	return function;
}

static void *do_nothing(void)
{
	return NULL;
}

/* dlsym() may free its last error, or allocate, before those functions have been found. */
void *shim_resolve(struct shim_next *next)
{
	static __thread volatile bool resolving;

	if (resolving)
		return do_nothing;
	resolving = true;
	next->function = find(next->name);
	resolving = false;
	return next->function;
}

/* Once, rather than in every run. */
void shim_resolve_all(void)
{
	for (struct shim_next *next = __start_shim_next; next < __stop_shim_next; next++)
		shim_resolve(next);
	dlerror();
}
