// SPDX-License-Identifier: GPL-2.0
/* The live status line on a terminal. */
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "session.h"

static bool drawn;

static void erase(struct session *session, void *arg)
{
	if (drawn)
		fputs("\r\033[K", stderr);
	fflush(stderr);
	drawn = false;
}

static void draw(struct session *session, void *arg)
{
	const struct avio_rec_session *status = &session->status;
	struct winsize size = { 0 };
	char line[160];

	/* A program that avioctl started may be writing to this terminal itself. */
	if (tcgetpgrp(STDERR_FILENO) != getpgrp() || (session->launch && isatty(STDOUT_FILENO)))
		return;
	ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
	/* Not text_count(): interned strings would pile up over a long watch. */
	snprintf(line, sizeof(line),
		 "avio: %llu s, %u found, %llu accesses on %llu pages, %llu gaps, cost %llu ms",
		 status->elapsed_ns / NS_PER_S, status->nr_findings,
		 status->counters[AVIO_C_ACCESSES], status->counters[AVIO_C_PAGES],
		 status->counters[AVIO_C_GAPS], status->cost_ns / NS_PER_MS);
	fprintf(stderr, "\r%.*s\033[K\r", size.ws_col ? size.ws_col - 1 : 79, line);
	fflush(stderr);
	drawn = true;
}

void statusline_setup(struct session *session)
{
	static const struct session_hooks hooks = { .tick = draw, .stopped = erase };
	const char *term = getenv("TERM");

	if (isatty(STDERR_FILENO) && !(term && !strcmp(term, "dumb")) && !session->options->gdb)
		session_hook(session, &hooks, NULL);
}
