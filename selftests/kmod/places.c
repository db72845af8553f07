// SPDX-License-Identifier: GPL-2.0
/* A lost update in each kind of memory. */
#include <dlfcn.h>
#include <errno.h>
#include <linux/mman.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

#include "target.h"

static void in_globals(void)
{
	static long initialised = 1, zeroed[2 * PAGE];

	lose_update(&initialised);
	lose_update(&zeroed[PAGE]);
}

static void in_heap(void)
{
	long *small = malloc(sizeof(*small)), *large = malloc(HUGE_PAGE);

	REQUIRE(small && large);
	lose_update(small);
	lose_update(large + PAGE);
	free(small);
	free(large);
}

static void in_mapping(void *memory, size_t size)
{
	REQUIRE(memory != MAP_FAILED);
	lose_update(memory);
	REQUIRE(!munmap(memory, size));
}

static void in_anonymous(void)
{
	in_mapping(map_pages(PAGE), PAGE);
	in_mapping(map_shared(PAGE), PAGE);
}

/* No fault tells of these pages: the kernel maps them within the system call. */
static void in_populated(void)
{
	in_mapping(mmap(NULL, PAGE, PROT_READ | PROT_WRITE,
			MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0),
		   PAGE);
}

static void in_file(void)
{
	const int fd = scratch_file("/dev/shm", PAGE);
	long stored;

	in_mapping(mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0), PAGE);
	REQUIRE(pread(fd, &stored, sizeof(stored), 0) == sizeof(stored) && !stored);
	in_mapping(mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0), PAGE);
	REQUIRE(pread(fd, &stored, sizeof(stored), 0) == sizeof(stored) && stored > 100);
	close(fd);
}

static void in_sysv_segment(void)
{
	const int id = shmget(IPC_PRIVATE, PAGE, 0600);
	long *word = shmat(id, NULL, 0);

	REQUIRE(word != MAP_FAILED && !shmctl(id, IPC_RMID, NULL));
	lose_update(word);
	REQUIRE(!shmdt(word));
}

static void in_library(void)
{
	void *library = dlopen("$ORIGIN/plugin.so", RTLD_NOW);

	REQUIRE(library);
	lose_update(dlsym(library, "plugin_data"));
	lose_update((long *)dlsym(library, "plugin_bss") + 1024);
	REQUIRE(!dlclose(library));
}

static void in_transparent_huge_page(void)
{
	long *memory = map_huge_page();

	lose_update(memory + PAGE);
	REQUIRE(!munmap(memory, HUGE_PAGE));
}

/* What khugepaged does to a mapping that avio has split, but at a known moment. */
static void in_joined_huge_page(void)
{
	long *memory = map_huge_page();

	keep_update(memory + PAGE);
	REQUIRE(!madvise(memory, HUGE_PAGE, MADV_HUGEPAGE));
	for (int tries = 0; madvise(memory, HUGE_PAGE, MADV_COLLAPSE); tries++)
		REQUIRE(errno == EAGAIN && tries < 1000 && !usleep(1000));
	REQUIRE(!madvise(memory, HUGE_PAGE, MADV_NOHUGEPAGE));
	lose_update(memory + PAGE);
	REQUIRE(!munmap(memory, HUGE_PAGE));
}

static void in_hugetlb(void)
{
	long *memory = mmap(NULL, HUGE_PAGE, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB, -1, 0);

	REQUIRE(memory != MAP_FAILED);
	lose_update(memory + PAGE);
	REQUIRE(!munmap(memory, HUGE_PAGE));
}

/* P is the first touch, which would ordinarily map the zero page and copy it at R. */
static void in_untouched(void)
{
	long *word = map_pages(PAGE);
	const long stale = load_p(word);

	if (!serial_only)
		rival_store(word, 200);
	store_i(word, stale + 1);
	REQUIRE(*word == 1 && !munmap(word, PAGE));
}

static void across_pages(void)
{
	char *memory = map_pages(2 * PAGE);

	lose_update((long *)(memory + PAGE - 3));
	REQUIRE(!munmap(memory, 2 * PAGE));
}

static void on_stack(void)
{
	long local = 0;

	lose_update(&local);
}

static void *on_new_stack(void *unused)
{
	static __thread long own;

	on_stack();
	lose_update(&own);
	return NULL;
}

static void in_later_threads(void)
{
	pthread_t thread;

	rival_stop();
	rival_start();
	REQUIRE(!pthread_create(&thread, NULL, on_new_stack, NULL) && !pthread_join(thread, NULL));
}

const struct scenario places[] = {
	{ "globals", in_globals, 2 },
	{ "the heap", in_heap, 2 },
	{ "anonymous mappings, private and shared", in_anonymous, 2 },
	{ "a populated mapping", in_populated, 1 },
	{ "file mappings, private and shared", in_file, 2 },
	{ "System V shared memory", in_sysv_segment, 1 },
	{ "a shared library's data", in_library, 2 },
	{ "a transparent huge page", in_transparent_huge_page, 1 },
	{ "a huge page that the kernel has joined again", in_joined_huge_page, 1 },
	{ "a hugetlb page", in_hugetlb, 1 },
	{ "memory that P is the first to touch", in_untouched, 1 },
	{ "a word that straddles pages", across_pages, 1 },
	{ "the first thread's stack", on_stack, 1 },
	{ "a later thread's stack and thread-local data", in_later_threads, 2 },
	{},
};
