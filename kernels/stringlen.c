// SPDX-License-Identifier: GPL-2.0
/*
 * A string and its length are set in separate critical sections. Two writers
 * leave one's string with the other's length. Each variable alone is only ever
 * overwritten, so it takes a group to see it. The twin sets both at once.
 */
#include <string.h>

#include "harness.h"

static const char *string;
static size_t length;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void set_title(const char *title)
{
	const size_t bytes = strlen(title);

	lock(&mutex);
	string = title; /* P */ /* R */
	window_unlocked(&mutex);
	length = bytes; /* I */
	unlock(&mutex);
}

void victim(void)
{
	set_title("a rather long title");
}

void intruder(void)
{
	set_title("short");
}

void check(void)
{
	expect(strlen(string) == length, "the length is another string's");
}
