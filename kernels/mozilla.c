// SPDX-License-Identifier: GPL-2.0
/*
 * A loader stores the current script, and later loads it again to compile it.
 * Another thread clears it in between. Every access is locked, so there is no
 * data race. The twin holds the lock from the store to the load.
 */
#include "harness.h"

struct script {
	const char *source;
};

static struct {
	const struct script *current_script;
	pthread_mutex_t lock;
} runtime = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void compile(const struct script *script)
{
	expect(script && script->source, "the script to compile is NULL");
}

static void load_script(const struct script *script)
{
	lock(&runtime.lock);
	runtime.current_script = script; /* P */
	window_unlocked(&runtime.lock);
	compile(runtime.current_script); /* I */
	unlock(&runtime.lock);
}

static void close_document(void)
{
	lock(&runtime.lock);
	runtime.current_script = NULL; /* R */
	unlock(&runtime.lock);
}

void victim(void)
{
	static const struct script script = { "main();" };

	load_script(&script);
}

void intruder(void)
{
	close_document();
}
