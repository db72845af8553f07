// SPDX-License-Identifier: GPL-2.0
/*
 * shapes SHAPE [ARGUMENT]: one forced interleaving for each way that avioctl has
 * to name things. Tests find the lines by their comments.
 */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "victim.h"

#define NOINLINE __attribute__((noinline))

struct slot {
	char tag;
	union {
		volatile long owner;
	};
};

static struct {
	int size;
	struct slot slots[2][4];
} pool;

static volatile long *volatile pointer;
static long hits;
static char text[64] = "some text";
static volatile size_t text_size = 24;
static volatile size_t sink;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static inline __attribute__((always_inline)) long get_owner(void)
{
	return pool.slots[1][2].owner; /* member P */
}

static NOINLINE void claim(void)
{
	const long owner = get_owner();

	window();
	pool.slots[1][2].owner = owner + 1; /* member I */
}

static NOINLINE void member_local(void)
{
	claim(); /* member caller */
	__asm__ volatile("");
}

static void member_remote(void)
{
	pool.slots[1][2].owner = 0; /* member R */
}

static void pointer_local(void)
{
	volatile long *const at = pointer;
	const long value = *at; /* pointer P */

	window();
	*at = value + 1; /* pointer I */
}

static void pointer_remote(void)
{
	*pointer = 0; /* pointer R */
}

static NOINLINE void string_local(void)
{
	sink = strlen(text); /* string P */
	window();
	memcpy(text, "what the local thread writes", text_size); /* string I */
	__asm__ volatile("");
}

static NOINLINE void string_remote(void)
{
	memcpy(text, "what the other thread writes", text_size); /* string R */
	__asm__ volatile("");
}

static void count(void)
{
	__atomic_fetch_add(&hits, 1, __ATOMIC_SEQ_CST);
}

static void locked_local(void)
{
	count();
	window();
}

/* Correct use of locks, stdio and the allocator, with a block that changes threads. */
static void use_libc(void)
{
	static __thread int turn;
	void *volatile block = calloc(1, 2000);

	pthread_mutex_lock(&mutex);
	printf("turn %d\n", turn++);
	pthread_mutex_unlock(&mutex);
	free(block);
}

static void libc_local(void)
{
	use_libc();
	window();
}

static void use_pointer(volatile long *at)
{
	pointer = at;
	interleave(pointer_local, pointer_remote);
	pointer = NULL;
}

static int plugin(const char *path)
{
	void *library = dlopen(path, RTLD_NOW);
	void (*update)(void (*)(void)) = library ? dlsym(library, "plugin_update") : NULL;

	if (!update)
		return 2;
	turns.remote = dlsym(library, "plugin_reset");
	/* Long enough for --watch to notice the library. */
	for (int i = 0; i < (getenv("LINGER") ? 30 : ROUNDS); i++) {
		update(window);
		usleep(getenv("LINGER") ? 50000 : 0);
	}
	return dlclose(library);
}

/* Interleaves once for each line of input, and answers it. */
static void serve(void)
{
	char line[16];

	turns.remote = member_remote;
	while (puts("ready") >= 0 && !fflush(stdout) && fgets(line, sizeof(line), stdin)) {
		for (int i = 0; i < ROUNDS; i++)
			member_local();
	}
}

int main(int argc, char **argv)
{
	static volatile long calls;
	const char *shape = argc > 1 ? argv[1] : "";
	volatile long local = 0;

	start_remote(getenv("THREAD_NAME"));
	if (!strcmp(shape, "member")) {
		interleave(member_local, member_remote);
	} else if (!strcmp(shape, "static")) {
		use_pointer(&calls);
	} else if (!strcmp(shape, "stack")) {
		use_pointer(&local);
	} else if (!strcmp(shape, "heap")) {
		long *block = calloc(1, sizeof(*block));

		use_pointer(block);
		free(block);
	} else if (!strcmp(shape, "string")) {
		interleave(string_local, string_remote);
	} else if (!strcmp(shape, "locked")) {
		interleave(locked_local, count);
	} else if (!strcmp(shape, "libc")) {
		interleave(libc_local, use_libc);
	} else if (!strcmp(shape, "plugin") && argc > 2) {
		return plugin(argv[2]);
	} else if (!strcmp(shape, "serve")) {
		serve();
	} else {
		return 2;
	}
	return 0;
}
