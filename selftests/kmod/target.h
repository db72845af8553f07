/* SPDX-License-Identifier: GPL-2.0 */
/* What runs inside a target: its checks, a rival thread, and a lost update that is forced. */
#ifndef AVIO_TEST_TARGET_H
#define AVIO_TEST_TARGET_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#define PAGE 4096UL
#define HUGE_PAGE (512 * PAGE)
#define PAGE_ALIGNED __attribute__((aligned(PAGE)))

/* Ends the process, saying why. */
#define REQUIRE(condition) ((condition) ? (void)0 : unmet(__FILE__, __LINE__, #condition))
_Noreturn void unmet(const char *file, int line, const char *condition);

/* The first instruction of each makes the access, so its address is that of the site. */
long load_p(const long *word);
void store_r(long *word, long value);
void store_i(long *word, long value);
/* Reads the word with an instruction that avio cannot emulate. */
long load_stepped(const long *word);

/* The rival is a second thread that does what it is told. After fork, start another. */
void rival_start(void);
void rival_stop(void);
void rival_begin(void (*job)(void *), void *arg);
void rival_wait(void);
void rival_store(long *word, long value);

/* R, then P and I: serializable. */
void keep_update(long *word);
/* Once as above, then P, R, I. */
void lose_update(long *word);
/* Makes lose_update() leave out the second part, so that any such finding is invented. */
extern bool serial_only;

/* Lets target_await() return in the test, and waits for target_resume(). */
void pause_for_test(void);
/* Keeps the thread, and those that it starts, on that CPU. */
void run_on(int cpu);
extern int test_socket;

/* Private, anonymous, writable and untouched. */
void *map_pages(size_t size);
/* The same, aligned to a huge page. */
void *map_aligned(size_t size);
/* One transparent huge page, touched, which khugepaged leaves alone once it is split. */
void *map_huge_page(void);
/* Shared with children, and zeroed. */
void *map_shared(size_t size);
/* An unlinked file of zeroes in @directory. */
int scratch_file(const char *directory, size_t size);
/* Returns its wait status. */
int reap(pid_t pid);
/* Runs @body in a child, which exits with 0 after it. */
pid_t spawn(void (*body)(void));
bool write_text(const char *path, const char *text);
/* The number after @key at the start of a line, or -1. */
long read_number(const char *path, const char *key);

/* Each scenario checks its own data, and loses the same number of updates on every run. */
struct scenario {
	const char *name;
	void (*run)(void);
	unsigned int nr_lost;
};

/* Each ends with an empty entry. */
extern const struct scenario places[], behaviours[], faults[];

bool sets_trap_flag(const struct scenario *scenario);

/* Call first in main(): scenarios that exec come back through it. */
void resume_after_exec(int argc, char **argv);

#endif
