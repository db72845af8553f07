// SPDX-License-Identifier: GPL-2.0
/*
 * stopwatch FILE LIMIT CMD...
 *
 * Runs CMD for at most LIMIT seconds. FILE gets its wall seconds, the monotonic
 * time at its end, the peak resident KiB of its largest process, and its exit
 * status or "cut".
 */
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "util.h"

int main(int argc, char **argv)
{
	sigset_t wakers, old;
	struct rusage usage;
	int status;

	if (argc < 4)
		errx(EXIT_TROUBLE, "usage: stopwatch FILE LIMIT CMD...");
	const struct timespec limit = { .tv_sec = parse_number("LIMIT", argv[2], 1, 86400) };
	FILE *file = fopen(argv[1], "we");

	if (!file)
		err(EXIT_TROUBLE, "%s", argv[1]);
	sigemptyset(&wakers);
	sigaddset(&wakers, SIGCHLD);
	sigaddset(&wakers, SIGINT);
	sigaddset(&wakers, SIGTERM);
	sigprocmask(SIG_BLOCK, &wakers, &old);

	const double start = now();
	const pid_t child = fork();

	if (child < 0)
		err(EXIT_TROUBLE, "fork");
	setpgid(child, child);
	if (child == 0) {
		sigprocmask(SIG_SETMASK, &old, NULL);
		execvp(argv[3], argv + 3);
		err(127, "%s", argv[3]);
	}
	const bool cut = sigtimedwait(&wakers, NULL, &limit) != SIGCHLD;
	const double seconds = now() - start;

	if (cut)
		kill(-child, SIGKILL);
	if (wait4(child, &status, 0, &usage) < 0)
		err(EXIT_TROUBLE, "wait");
	fprintf(file, "%.6f %.6f %ld ", seconds, start + seconds, usage.ru_maxrss);
	if (cut)
		fputs("cut\n", file);
	else
		fprintf(file, "%d\n",
			WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
	return fclose(file) ? EXIT_TROUBLE : 0;
}
