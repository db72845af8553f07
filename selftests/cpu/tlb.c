// SPDX-License-Identifier: GPL-2.0
/*
 * With PCIDs, arming a page drops that page's TLB entry and no other. Where the CPU
 * cannot do that, or the kernel drops more later on, the loss is counted and charged.
 */
#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "client.h"

#define NR_PAGES 100
/* The least that kmod/page/tlb.c charges for a whole TLB: a trap for every ten of 2,048 entries. */
#define TRAPS_PER_TLB 204
/* The same for the target's own entries, of which it has more than NR_PAGES. */
#define TRAPS_PER_WAKE (NR_PAGES / 10)

enum { TEST_CPU, TARGET_CPU };

static bool kernel_uses(const char *feature)
{
	FILE *file = fopen("/proc/cpuinfo", "re");
	char word[64];
	bool found = false;

	REQUIRE(file);
	while (!found && fscanf(file, "%63s", word) == 1)
		found = !strcmp(word, feature);
	fclose(file);
	return found;
}

static void move_to(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	REQUIRE(!sched_setaffinity(0, sizeof(set), &set));
}

/* pause_for_test(), without giving up the CPU. */
static void spin_for_test(void)
{
	char byte = 0;

	REQUIRE(write(test_socket, &byte, 1) == 1);
	while (recv(test_socket, &byte, 1, MSG_DONTWAIT) != 1)
		REQUIRE(errno == EAGAIN);
}

static bool sleeps;

/* Each new page is armed, and flushed, in the fault that maps it. */
static void touches_new_pages(void)
{
	long *const words = map_pages(NR_PAGES * PAGE);

	rival_start();
	lose_update(words);
	move_to(TARGET_CPU);
	REQUIRE(!sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 99 }));
	spin_for_test();
	for (size_t i = 1; i < NR_PAGES; i++) {
		store_i(&words[i * PAGE / sizeof(long)], 1);
		if (sleeps)
			usleep(1000);
	}
	spin_for_test();
}

struct change {
	uint64_t flushes, whole_flushes, cost_traps;
};

static struct change measure(const char *name)
{
	const struct target target = target_attach(touches_new_pages, EXACT(0));
	struct results before, after;
	struct change change;
	bool ok;

	REQUIRE(target_advance(&target) && !read_status(target.session, &before.status));
	REQUIRE(target_advance(&target) && !read_status(target.session, &after.status));
	change.flushes = COUNTER(after, FLUSHES) - COUNTER(before, FLUSHES);
	change.whole_flushes = COUNTER(after, WHOLE_FLUSHES) - COUNTER(before, WHOLE_FLUSHES);
	change.cost_traps = (after.status.cost_ns - before.status.cost_ns) / module.info.trap_ns;
	ok = target_finish(&target);
	after = collect(target.session, NULL);
	check_lost(ok, &after, 1, name);
	ktap_check(change.flushes >= NR_PAGES - 1, "each of its new pages is flushed");
	ktap_diag("%lu flushes, %lu of them whole, charged as %lu traps", change.flushes,
		  change.whole_flushes, change.cost_traps);
	return change;
}

int main(void)
{
	struct change change, woken;

	if (!kernel_uses("pcid"))
		ktap_bail("the kernel uses no PCIDs; run this with make check-bochs");
	link_open(&module);
	move_to(TEST_CPU);

	change = measure("a target that keeps its CPU is observed");
	if (kernel_uses("pti") && !kernel_uses("invpcid")) {
		ktap_check(change.whole_flushes >= change.flushes,
			   "without INVPCID, each flush counts as a whole one");
		ktap_check(change.cost_traps >= change.flushes * TRAPS_PER_TLB,
			   "and is charged for the entries of every process");
		return ktap_done();
	}
	ktap_eq(change.whole_flushes, 0, "no flush is a whole one");
	ktap_check(change.cost_traps < change.flushes * TRAPS_PER_TLB, "or is charged as one");

	sleeps = true;
	woken = measure("so is a target that sleeps after each page");
	ktap_check(woken.whole_flushes >= NR_PAGES / 2,
		   "the entries that the kernel drops when it wakes up are counted");
	ktap_check(woken.cost_traps >= change.cost_traps + woken.whole_flushes * TRAPS_PER_WAKE,
		   "and charged");
	return ktap_done();
}
