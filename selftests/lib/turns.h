/* SPDX-License-Identifier: GPL-2.0 */
/* Forced schedules. Threads take turns through pipes, which avio does not take for a wait. */
#ifndef SELFTESTS_TURNS_H
#define SELFTESTS_TURNS_H

#include <err.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#define APART static __attribute__((noinline, used))

struct scenario {
	const char *name;
	void (*play)(void);
};

static int to_remote[2], from_remote[2];

/* Runs a function in the other thread, now. */
APART void meanwhile(void (*remote)(void))
{
	char done;

	if (write(to_remote[1], &remote, sizeof(remote)) < 0 || read(from_remote[0], &done, 1) != 1)
		err(2, "cannot take turns");
}

static inline void *serve_turns(void *unused)
{
	void (*remote)(void);

	while (read(to_remote[0], &remote, sizeof(remote)) == sizeof(remote)) {
		remote();
		if (write(from_remote[1], "", 1) != 1)
			break;
	}
	return unused;
}

APART void nothing(void)
{
}

/* Plays the scenarios that the command line names. */
static inline int play(const struct scenario *scenarios, size_t n, char *const *names)
{
	pthread_t thread;

	if (pipe(to_remote) || pipe(from_remote) ||
	    pthread_create(&thread, NULL, serve_turns, NULL))
		err(2, "cannot start");
	meanwhile(nothing);
	for (; *names; names++) {
		size_t i = 0;

		while (i < n && strcmp(scenarios[i].name, *names) != 0)
			i++;
		if (i == n)
			errx(2, "no scenario is called %s", *names);
		scenarios[i].play();
	}
	return 0;
}

#endif
