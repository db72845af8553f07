// SPDX-License-Identifier: GPL-2.0
/*
 * Once membarrier() has returned, no restartable sequence that began before may commit.
 * stall.ko holds a thread inside the trap for its commit, while another calls membarrier().
 */
#include <linux/membarrier.h>
#include <sched.h>
#include <sys/rseq.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "client.h"
#include "kernel.h"

#define STALL "/sys/module/stall/parameters/"
#define OLD 1
#define NEW 2

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;
static bool is_known_site, fence_is_ready;
static long at_barrier;

/* Stores @value in a restartable sequence. Returns false if that was aborted. */
bool store_restartably(long *word, long value, void *sequence);
extern const char commit_instruction[];

#define TEXT(number) #number
#define NUMBER(number) TEXT(number)

/* clang-format off */
asm(".pushsection .data; .balign 32\n"
    "1: .long 0, 0; .quad commit_instruction, 2f - commit_instruction, 3f\n"
    ".text\n"
    "store_restartably: movq $1b, (%rdx)\n"
    "commit_instruction: mov %rsi, (%rdi)\n"
    "2: mov $1, %eax; ret\n"
    ".long " NUMBER(RSEQ_SIG) "\n"
    "3: xor %eax, %eax; ret\n"
    ".popsection");
/* clang-format on */

static bool commit(long value)
{
	struct rseq *area = (struct rseq *)((char *)__builtin_thread_pointer() + __rseq_offset);

	return store_restartably(words, value, &area->rseq_cs);
}

/* The kernel reads the word for it, as the held thread may have the page's lock. */
static void fence(void *unused)
{
	int ends[2];

	REQUIRE(!pipe(ends));
	__atomic_store_n(&fence_is_ready, true, __ATOMIC_RELEASE);
	while (read_number(STALL "tid", ""))
		;
	REQUIRE(!syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED_RSEQ, 0, 0));
	REQUIRE(write(ends[1], words, sizeof(long)) == sizeof(long) &&
		read(ends[0], &at_barrier, sizeof(long)) == sizeof(long));
	REQUIRE(write_text(STALL "released", "1"));
}

static void commits_across_a_barrier(void)
{
	REQUIRE(__rseq_size &&
		!syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED_RSEQ, 0, 0));
	words[0] = OLD;
	run_on(1);
	rival_start();
	run_on(0);
	pause_for_test();
	/* A site's second trap takes a shorter way through the module, unless words are named. */
	while (is_known_site && !commit(OLD))
		;
	REQUIRE(write_text(STALL "tid", internf("%d", gettid())));
	rival_begin(fence, NULL);
	while (!__atomic_load_n(&fence_is_ready, __ATOMIC_ACQUIRE))
		;
	/* Until it is held: a preemption can abort the sequence before that. */
	do
		commit(NEW);
	while (read_number(STALL "tid", ""));
	rival_wait();
	REQUIRE(load_p(words) == at_barrier);
}

static void test_stall(const char *function, const char *when)
{
	const struct target target = target_attach(commits_across_a_barrier,
						   EXACT(is_known_site ? 0 : AVIO_F_NAMED_ONLY));

	REQUIRE(!load_test_module("stall",
				  internf("function=avio:%s ip=%p", function, commit_instruction)));
	REQUIRE(target_advance(&target));
	REQUIRE(is_known_site || !name_words(target.session, words, 1));
	ktap_check(target_finish(&target), "a barrier %s is honoured", when);
	collect(target.session, NULL);
	unload_test_module("stall");
}

int main(void)
{
	link_open(&module);
	test_stall("avio_trap", "between the fault and the emulation");
	test_stall("avio_emulate", "between the last check and the store");
	is_known_site = true;
	test_stall("avio_move", "before a plain move");
	return ktap_done();
}
