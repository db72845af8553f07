// SPDX-License-Identifier: GPL-2.0
/* Settings are loaded on first use, by double-checked locking on a plain pointer. */
#include "timing.h"

struct settings {
	long timeout;
};

struct settings *settings;

static struct settings *load(void)
{
	struct settings *loaded = allocate(sizeof(*loaded));

	loaded->timeout = 30;
	return loaded;
}

#ifdef FIXED
static void install(void)
{
	settings = load();
}

static struct settings *get_settings(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, install);
	return settings;
}
#else
static struct settings *get_settings(void)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
	struct settings *found = settings; /* I */

	if (found)
		return found;
	pthread_mutex_lock(&lock);
	if (!settings)
		settings = load(); /* R */
	found = settings;
	pthread_mutex_unlock(&lock);
	return found;
}
#endif

static void *connect_to_peer(void *arg)
{
	meet();
	return get_settings()->timeout ? arg : &settings;
}

int main(void)
{
	run_pair(connect_to_peer, connect_to_peer, NULL);
	free(settings);
	return 0;
}
