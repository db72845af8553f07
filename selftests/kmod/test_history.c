// SPDX-License-Identifier: GPL-2.0
/* Every access is seen, and history ends wherever one might not have been. */
#include <string.h>
#include <sys/mman.h>

#include "client.h"

#define INCREMENTS 100000
#define SWEPT_WORDS (64 * PAGE / sizeof(long))

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;

static void increment(void *word)
{
	for (int i = 0; i < INCREMENTS; i++)
		asm volatile("lock incq %0" : "+m"(*(long *)word));
}

static void increments(void)
{
	/* Resident, or one thread could finish while the other's first fault has yet to arm it. */
	store_i(words, 0);
	rival_start();
	pause_for_test();
	rival_begin(increment, words);
	increment(words);
	rival_wait();
	pause_for_test();
	REQUIRE(words[0] == 2 * INCREMENTS);
}

static void test_increments(void)
{
	const struct target target = target_attach(increments, EXACT(AVIO_F_NAMED_ONLY));
	struct results results;

	REQUIRE(target_advance(&target) && !name_words(target.session, words, 1));
	target_advance(&target);
	results = collect(target.session, NULL);
	ktap_check(target_finish(&target), "two threads' locked increments end at 200,000");
	ktap_eq(COUNTER(results, ACCESSES), 2 * INCREMENTS, "each of them is seen");
	ktap_eq(COUNTER(results, GAPS), 0, "without a gap");
}

static void (*interruption)(long *page);

/* Loses one update across the interruption, and one after it. */
static void interrupted(void)
{
	long *word = map_pages(PAGE), stale;

	rival_start();
	stale = load_p(word);
	rival_store(word, 200);
	interruption(word);
	store_i(word, stale + 1);
	lose_update(word);
}

static void emulate_neighbour(long *page)
{
	load_p(page + 1);
}

static void step_neighbour(long *page)
{
	load_stepped(page + 1);
}

static void map_again(long *page)
{
	REQUIRE(mmap(page, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
		     -1, 0) == page);
}

static void discard(long *page)
{
	REQUIRE(!madvise(page, PAGE, MADV_DONTNEED));
}

static void protect_briefly(long *page)
{
	REQUIRE(!mprotect(page, PAGE, PROT_READ) && !mprotect(page, PAGE, PROT_READ | PROT_WRITE));
}

static struct results interrupt_with(void (*how)(long *), uint64_t nr_lost, const char *name)
{
	struct results results;
	bool ok;

	interruption = how;
	results = observe(interrupted, EXACT(0), &ok);
	check_lost(ok, &results, nr_lost, name);
	return results;
}

static void test_gaps(void)
{
	const struct results plain =
		interrupt_with(emulate_neighbour, 2, "an emulated instruction keeps history");
	struct results results =
		interrupt_with(step_neighbour, 1, "a stepped instruction ends history");

	ktap_check(COUNTER(results, STEPPED) > COUNTER(plain, STEPPED) &&
			   COUNTER(results, GAPS) > COUNTER(plain, GAPS),
		   "the step and its gap are counted");
	interrupt_with(map_again, 1, "unmapping ends history");
	interrupt_with(discard, 1, "MADV_DONTNEED ends history");
	results = interrupt_with(protect_briefly, 1, "mprotect ends history");
	ktap_check(COUNTER(results, GAPS) > COUNTER(plain, GAPS), "its gap is counted");
}

static void sweeps(void)
{
	long *memory = map_pages(SWEPT_WORDS * sizeof(long));

	/* khugepaged would end the histories that are to fill the cap. */
	REQUIRE(!madvise(memory, SWEPT_WORDS * sizeof(long), MADV_NOHUGEPAGE));
	rival_start();
	for (size_t i = 0; i < SWEPT_WORDS; i++)
		store_r(&memory[i], i);
	for (size_t i = 0; i < SWEPT_WORDS; i += 61)
		REQUIRE(load_p(&memory[i]) == (long)i);
	lose_update(words);
}

static void test_memory_cap(void)
{
	struct avio_config config = EXACT(0);
	struct results results;
	bool ok;

	config.memory_bytes = AVIO_MIN_MEMORY_BYTES;
	results = observe(sweeps, config, &ok);
	check_lost(ok, &results, 1, "detection goes on at the memory cap");
	ktap_check(COUNTER(results, EVICTED) > 0, "evictions are counted");
	ktap_check(results.status.peak_memory_bytes <= config.memory_bytes &&
			   results.status.peak_memory_bytes > config.memory_bytes / 2,
		   "the cap is reached and kept");
}

static void test_stalled_reader(void)
{
	struct avio_config config = EXACT(AVIO_F_TRACE);
	struct results results;
	bool ok;

	config.memory_bytes = AVIO_MIN_MEMORY_BYTES;
	results = observe(sweeps, config, &ok);
	check_lost(ok, &results, 1, "a trace that nobody reads stops neither target nor detection");
	ktap_check(COUNTER(results, DROPPED) > SWEPT_WORDS / 2, "what it loses is counted");
}

/* Each store is a new site, and so leaves a snapshot of the stack. */
static void use_own_stack(void)
{
	long local;

	asm volatile(".rept 3000; movq $0, %0; .endr" : "=m"(local));
}

static void busy_window(void)
{
	long stale;

	rival_start();
	stale = load_p(words);
	rival_store(words, 200);
	use_own_stack();
	store_i(words, stale + 1);
}

static void test_stacks(void)
{
	bool ok;
	const struct results results = observe(busy_window, EXACT(0), &ok);

	ktap_check(ok && results.nr_lost == 1 && results.has_p_stack,
		   "P keeps its call stack however much new code runs before I");
}

static long *huge;

static void uses_huge_page(void)
{
	huge = map_huge_page();
	REQUIRE(read_number("/proc/self/smaps_rollup", "AnonHugePages:") >= 2048);
	rival_start();
	pause_for_test();
	lose_update(huge);
}

static void test_late_attach(void)
{
	struct target target = target_start(uses_huge_page);
	struct results results;
	bool ok;

	REQUIRE(target_advance(&target) && !attach(target.pid, EXACT(0), &target.session));
	ok = target_finish(&target);
	results = collect(target.session, NULL);
	check_lost(ok, &results, 1, "threads and a huge page from before the attach are seen");
	ktap_check(COUNTER(results, HUGE_SPLITS) > 0, "splitting its mapping is counted");
}

int main(void)
{
	link_open(&module);
	test_increments();
	test_gaps();
	test_memory_cap();
	test_stalled_reader();
	test_stacks();
	test_late_attach();
	return ktap_done();
}
