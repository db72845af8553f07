// SPDX-License-Identifier: GPL-2.0
/*
 * static_result [ROUNDS]: two threads share the result of gmtime(), which lies in the C library
 * but is the program's data. The twin uses gmtime_r().
 */
#undef NDEBUG
#include <assert.h>
#include <time.h>

#include "start.h"
#include "twin.h"

struct job {
	time_t when;
	const char *expected;
};

static int rounds;

static void stamp(char *out, size_t size, time_t when)
{
	struct tm own;
	const struct tm *parts = correct ? gmtime_r(&when, &own) : gmtime(&when);

	strftime(out, size, "%Y-%m-%d", parts);
}

static void *worker(void *arg)
{
	const struct job *job = arg;
	char text[32];

	for (int i = 0; i < rounds; i++) {
		stamp(text, sizeof(text), job->when);
		assert(!strcmp(text, job->expected));
	}
	return NULL;
}

int main(int argc, char **argv)
{
	struct job early = { 86400, "1970-01-02" }, late = { 1000000000, "2001-09-09" };
	pthread_t a, b;

	rounds = choose_twin(argc, argv) > 1 ? atoi(argv[1]) : 1;
	a = start(worker, &early);
	b = start(worker, &late);
	pthread_join(a, NULL);
	pthread_join(b, NULL);
	return 0;
}
