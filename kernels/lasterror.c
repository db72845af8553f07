// SPDX-License-Identifier: GPL-2.0
/*
 * A library keeps its last error in a handle that threads share. A caller whose
 * call failed reads another call's result. The twin locks the handle around both.
 */
#include <errno.h>

#include "harness.h"

static struct {
	int last_error;
	pthread_mutex_t lock;
} database = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void execute(int outcome)
{
	database.last_error = outcome; /* P */ /* R */
}

static void run_statement(int outcome)
{
	twin_lock(&database.lock);
	execute(outcome);
	window();
	const int error = database.last_error; /* I */

	twin_unlock(&database.lock);
	expect(error == outcome, "a statement got another one's error code");
}

void victim(void)
{
	run_statement(ENOSPC);
}

void intruder(void)
{
	run_statement(0);
}
