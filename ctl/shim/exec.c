// SPDX-License-Identifier: GPL-2.0
/* A wrapper that sets LD_PRELOAD, as for another allocator, must not put the shim out. */
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "shim.h"

#define PRELOAD "LD_PRELOAD="
#define MAX_VARIABLES 4096
#define MAX_PRELOAD_BYTES 4096

typedef int exec_fn(const char *path, char *const argv[], char *const envp[]);

static const char *own_path;

__attribute__((constructor(101))) static void know_path(void)
{
	Dl_info self;

	own_path = dladdr(&own_path, &self) ? self.dli_fname : NULL;
}

/* Uses only the stack, as it may run after vfork(). */
static int exec_with_shim(exec_fn *exec, const char *path, char *const argv[], char *const envp[])
{
	char *const *setting = NULL;
	size_t n = 0;

	cpu_unpin();
	for (; envp && envp[n]; n++) {
		if (!strncmp(envp[n], PRELOAD, strlen(PRELOAD)))
			setting = &envp[n];
	}
	if (shim_wanted && own_path && setting && !strstr(*setting, own_path) &&
	    n < MAX_VARIABLES) {
		char *variables[n + 1], text[MAX_PRELOAD_BYTES];

		memcpy(variables, envp, sizeof(variables));
		variables[setting - envp] = text;
		if (snprintf(text, sizeof(text), PRELOAD "%s:%s", own_path,
			     *setting + strlen(PRELOAD)) < (int)sizeof(text))
			return exec(path, argv, variables);
	}
	return exec(path, argv, envp);
}

EXPORT int execve(const char *path, char *const argv[], char *const envp[])
{
	return exec_with_shim(NEXT(execve), path, argv, envp);
}

EXPORT int execv(const char *path, char *const argv[])
{
	return exec_with_shim(NEXT(execve), path, argv, environ);
}

EXPORT int execvp(const char *file, char *const argv[])
{
	return exec_with_shim(NEXT(execvpe), file, argv, environ);
}
