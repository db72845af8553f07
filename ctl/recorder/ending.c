// SPDX-License-Identifier: GPL-2.0
/* How the process ends, and which files it has mapped by then. */
#include <assert.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#include "recorder.h"

/* Safe in a signal handler. The raw calls are no points of cancellation. */
void ending_note_maps(void)
{
	const long fd = syscall(SYS_openat, AT_FDCWD, "/proc/self/maps", O_RDONLY | O_CLOEXEC);
	struct chunk *chunk = NULL;

	for (long size = 1; fd >= 0 && size > 0;) {
		if (!chunk || chunk->used == chunk_room(1))
			chunk = chunk_take(STREAM_MAPS, 0, 1);
		if (!chunk)
			break;
		size = syscall(SYS_read, fd, chunk->data + chunk->used,
			       chunk_room(1) - chunk->used);
		chunk->used += size > 0 ? size : 0;
	}
	if (fd >= 0)
		syscall(SYS_close, fd);
}

/* Only the first thread to end the process is told of. The child of vfork() is not it. */
static bool claim_end(void)
{
	if (!process || process->pid != (uint32_t)getpid() ||
	    __atomic_exchange_n(&process->has_ended, 1, __ATOMIC_SEQ_CST))
		return false;
	process->thread = thread_log.number;
	return true;
}

/* The signal is sent again as it came, so that the core file and the status are the usual ones. */
static void on_signal(int signal, siginfo_t *info, void *context)
{
	/* exit() has its claim while its handlers run. */
	if (claim_end() || (process && !process->signal && !process->assertion[0])) {
		process->thread = thread_log.number;
		process->signal = signal;
		if (info->si_code > 0)
			process->pc = ((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
	}
	if (process)
		ending_note_maps();
	sigaction(signal, &(struct sigaction){ .sa_handler = SIG_DFL }, NULL);
	if (syscall(SYS_rt_tgsigqueueinfo, getpid(), gettid(), signal, info))
		raise(signal);
}

static void on_exit_with(int status, void *unused)
{
	if (!claim_end())
		return;
	process->status = status & 0xff;
	ending_note_maps();
}

void ending_watch(void)
{
	static const int fatal[] = { SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT };
	const struct sigaction ours = { .sa_sigaction = on_signal,
					.sa_flags = SA_SIGINFO | SA_ONSTACK };
	struct sigaction old;

	for (size_t i = 0; i < sizeof(fatal) / sizeof(*fatal); i++) {
		if (!sigaction(fatal[i], NULL, &old) && old.sa_handler == SIG_DFL)
			sigaction(fatal[i], &ours, NULL);
	}
	on_exit(on_exit_with, NULL);
}

/* In the words that glibc prints. */
EXPORT void __assert_fail(const char *assertion, const char *file, unsigned int line,
			  const char *function)
{
	if (claim_end())
		snprintf(process->assertion, sizeof(process->assertion),
			 "%s:%u: %s%sAssertion `%s'", file, line, function ? function : "",
			 function ? ": " : "", assertion);
	NEXT(__assert_fail)(assertion, file, line, function);
	__builtin_unreachable();
}
