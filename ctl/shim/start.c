// SPDX-License-Identifier: GPL-2.0
/* The start and the end of the process. */
#include <pthread.h>
#include <unistd.h>

#include "protocol.h"
#include "shim.h"

const char *__asan_default_options(void);

/* For a command that sets ASAN_OPTIONS itself. */
EXPORT const char *__asan_default_options(void)
{
	return ASAN_DEFAULTS;
}

static void forked(void)
{
	cpu_unpin();
	shim_hello();
}

/* After the other libraries have started, and before the program does. */
__attribute__((constructor)) static void start(void)
{
	const int error = errno;

	shim_resolve_all();
	if (locks_are_as_known()) {
		shim_know_self();
		pthread_atfork(NULL, NULL, forked);
		server_run();
		shim_hello();
	}
	errno = error;
}

/* Other threads may run between the last thing that this one did and their own end. */
static void announce_exit(const void *caller)
{
	shim_announce(AVIO_CALL_EXIT, caller);
}

__attribute__((destructor)) static void end(void)
{
	announce_exit(CALLER);
}

EXPORT void _exit(int status)
{
	announce_exit(CALLER);
	NEXT(_exit)(status);
	__builtin_unreachable();
}
