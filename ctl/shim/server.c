// SPDX-License-Identifier: GPL-2.0
/* A process that has been loaded, and has not begun its program, forks one copy for each run. */
#include <link.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "protocol.h"
#include "shim.h"

/* Of each file's data. */
#define COPIED_BYTES (2 * PAGE_BYTES)

/* What the kernel knows of glibc's first thread, and does not pass on to a raw fork. */
struct thread_state {
	int *tid;
	void *robust_list;
	size_t robust_bytes;
};

static bool get_thread_state(struct thread_state *state)
{
	return !prctl(PR_GET_TID_ADDRESS, &state->tid) && state->tid && *state->tid == getpid() &&
	       !syscall(SYS_get_robust_list, 0, &state->robust_list, &state->robust_bytes);
}

/* A timer that a library has started would not run in a copy. */
static bool has_timer(void)
{
	static const int timers[] = { ITIMER_REAL, ITIMER_VIRTUAL, ITIMER_PROF };
	struct itimerval timer;

	for (size_t i = 0; i < sizeof(timers) / sizeof(*timers); i++) {
		if (getitimer(timers[i], &timer) || timerisset(&timer.it_value))
			return true;
	}
	return false;
}

static bool leads_to_parent(int fd)
{
	socklen_t size = sizeof(struct ucred);
	struct ucred peer;

	return !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) && peer.pid == getppid();
}

/* Takes the copy's page faults now, while another run has the other CPU. */
static int copy_data(struct dl_phdr_info *info, size_t size, void *unused)
{
	uintptr_t read_only_end = 0;

	for (int i = 0; i < info->dlpi_phnum; i++) {
		if (info->dlpi_phdr[i].p_type == PT_GNU_RELRO)
			read_only_end = info->dlpi_phdr[i].p_vaddr + info->dlpi_phdr[i].p_memsz;
	}
	for (const ElfW(Phdr) *at = info->dlpi_phdr; at < info->dlpi_phdr + info->dlpi_phnum;
	     at++) {
		const uintptr_t start =
			(at->p_vaddr > read_only_end ? at->p_vaddr : read_only_end) &
			~(PAGE_BYTES - 1);
		const uintptr_t bytes = at->p_vaddr + at->p_memsz - start;

		if (at->p_type == PT_LOAD && (at->p_flags & PF_W))
			madvise((void *)(info->dlpi_addr + start),
				bytes < COPIED_BYTES ? bytes : COPIED_BYTES, MADV_POPULATE_WRITE);
	}
	return 0;
}

/* A copy that avioctl never starts must not outlive it. */
static void await_start(const struct thread_state *state, const sigset_t *start, pid_t parent)
{
	syscall(SYS_set_robust_list, state->robust_list, state->robust_bytes);
	setpgid(0, 0);
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (getppid() != parent)
		syscall(SYS_exit_group, 0);
	dl_iterate_phdr(copy_data, NULL);
	while (sigwaitinfo(start, NULL) < 0)
		;
	prctl(PR_SET_PDEATHSIG, 0);
}

/* Returns in each copy, once it is to start. */
static void serve(int control, const struct thread_state *state)
{
	const int flags = CLONE_PARENT | CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID | SIGCHLD;
	const pid_t parent = getppid();
	sigset_t start, old;
	char byte;

	sigemptyset(&start);
	sigaddset(&start, SERVER_START_SIGNAL);
	sigprocmask(SIG_BLOCK, &start, &old);
	do {
		int pid = (int)syscall(SYS_clone, flags, NULL, NULL, state->tid, 0);

		if (!pid) {
			close(control);
			await_start(state, &start, parent);
			sigprocmask(SIG_SETMASK, &old, NULL);
			return;
		}
		pid = pid < 0 ? -errno : pid;
		send(control, &pid, sizeof(pid), MSG_NOSIGNAL);
	} while (recv(control, &byte, 1, 0) == 1);
	syscall(SYS_exit_group, 0);
}

void server_run(void)
{
	const char *name = (const char *)getauxval(AT_EXECFN);
	char *value = getenv(SERVER_VARIABLE), *text = value, answer = SERVER_DECLINE;
	struct thread_state state;
	int control;

	if (!text || strtol(text, &text, 10) != getpid() || !*text)
		return;
	control = (int)strtol(text + 1, NULL, 10);
	/* After another exec, that would be a descriptor of the program's own. */
	*value = '-';
	if (!leads_to_parent(control))
		return;
	if (name && get_thread_state(&state) && !has_timer() &&
	    send(control, name, strlen(name), MSG_NOSIGNAL) > 0 &&
	    recv(control, &answer, 1, 0) == 1 && answer == SERVER_FORK)
		serve(control, &state);
	else
		close(control);
}
