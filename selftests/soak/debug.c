// SPDX-License-Identifier: GPL-2.0
/* What only the debug kernel offers: allocations that fail, and kmemleak. */
#include <fcntl.h>
#include <linux/perf_event.h>
#include <string.h>
#include <unistd.h>

#include "soak.h"

#define DEBUGFS "/sys/kernel/debug/"
#define FAILSLAB DEBUGFS "failslab/"
#define KMEMLEAK DEBUGFS "kmemleak"
#define FAIL_NTH "/proc/thread-self/fail-nth"
#define NR_RANDOM_CYCLES 8
/* kmemleak reports nothing younger than five seconds. */
#define LEAK_AGE_SECONDS 6

bool can_fail_allocations(void)
{
	return !access(FAILSLAB "require-start", W_OK);
}

static void set(const char *kind, const char *knob, unsigned long value)
{
	REQUIRE(write_text(internf("%s%s", kind, knob), internf("%lu", value)));
}

struct span {
	unsigned long start, end;
};

/* The module's code below and above the wrappers, inside which the kernel's own work is done. */
static void find_code(struct span *spans)
{
	FILE *symbols = fopen("/proc/kallsyms", "re");
	struct span wrappers = { ~0UL, 0 };
	VEC(unsigned long) functions = {};
	char line[512];

	REQUIRE(symbols);
	while (fgets(line, sizeof(line), symbols)) {
		const unsigned long addr = strtoul(line, NULL, 16);

		if (!strstr(line, "[avio]") || !strcasestr(line, " t "))
			continue;
		*vec_push(&functions) = addr;
		if (strstr(line, " avio_wrap_exec\t") || strstr(line, " avio_wrap_fault\t") ||
		    strstr(line, " real_fault\t")) {
			wrappers.start = addr < wrappers.start ? addr : wrappers.start;
			wrappers.end = addr > wrappers.end ? addr : wrappers.end;
		}
	}
	fclose(symbols);
	REQUIRE(wrappers.end);
	spans[0] = (struct span){ wrappers.start, wrappers.start };
	spans[1] = (struct span){ ~0UL, 0 };
	vec_for_each(addr, &functions) {
		if (*addr < spans[0].start)
			spans[0].start = *addr;
		if (*addr > wrappers.end && *addr < spans[1].start)
			spans[1].start = *addr;
		if (*addr > spans[1].end)
			spans[1].end = *addr;
	}
	vec_free(&functions);
}

/* fail-nth counts for all three, so all must leave the rest of the kernel alone. */
static void aim(unsigned long start, unsigned long end)
{
	static const char *const kinds[] = { FAILSLAB, DEBUGFS "fail_page_alloc/",
					     DEBUGFS "fail_usercopy/" };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		set(kinds[i], "verbose", 0);
		set(kinds[i], "require-start", start);
		set(kinds[i], "require-end", end);
	}
	set(FAILSLAB, "ignore-gfp-wait", 0);
	REQUIRE(write_text(FAILSLAB "times", "-1"));
}

/* Does whatever the refusals so far leave possible. */
static uint32_t use_session(const struct victim *victim, struct avio_config config)
{
	const struct avio_rule rule = { .i_ip = 1, .cases = 1 };
	struct results results;
	uint32_t session;

	if (victim_attach(victim, 0, config, &session))
		return 0;
	name_words(session, hot_words, 1);
	misdescribe(session);
	link_call(&module, AVIO_CMD_INTEND,
		  ATTRS(ATTR_U32(AVIO_A_SESSION, session), ATTR_U32(AVIO_A_PROCESS, 1),
			ATTR(AVIO_A_RULES, &rule, sizeof(rule))),
		  NULL, NULL);
	read_results(session, NULL, &results);
	return session;
}

void fail_each_request_allocation(const struct victim *victim)
{
	const struct avio_config config = { AVIO_F_NAMED_ONLY | AVIO_F_PMU_EVENT, AVIO_SOURCE_ALL,
					    AVIO_MAX_BUDGET_PPM, .pmu_type = PERF_TYPE_SOFTWARE };
	const int fd = open(FAIL_NTH, O_RDWR | O_CLOEXEC);
	struct span spans[2];
	char left[16] = "0";
	unsigned int nth = 0;

	find_code(spans);
	aim(spans[0].start, spans[1].end);
	while (left[0] == '0') {
		const char *text = internf("%u", ++nth);
		uint32_t session;

		REQUIRE(write(fd, text, strlen(text)) > 0);
		session = use_session(victim, config);
		REQUIRE(pread(fd, left, sizeof(left), 0) > 0 && write(fd, "0", 1) == 1);
		cycle_end(victim, session);
		REQUIRE(!count_sessions());
	}
	close(fd);
	REQUIRE(nth > 10);
}

static void fail_for_a_while(void)
{
	set(FAILSLAB, "probability", 1 + random_below(50));
	usleep(300000);
	set(FAILSLAB, "probability", 0);
}

void fail_allocations_at_random(const struct victim *victim)
{
	struct span spans[2];

	find_code(spans);
	for (unsigned int i = 0; i < NR_RANDOM_CYCLES; i++) {
		struct avio_config config = i & 2 ? random_config() : EXACT(0);
		uint32_t session;

		config.flags |= AVIO_F_FOLLOW | (i & 4 ? AVIO_F_ORDER : 0);
		session = cycle_begin(victim, config);
		aim(spans[i % 2].start, spans[i % 2].end);
		fail_for_a_while();
		cycle_end(victim, session);
		if (i < 2)
			schedule_scenario(&storms[0], fail_for_a_while);
	}
}

bool can_scan_for_leaks(void)
{
	return !access(KMEMLEAK, W_OK);
}

/* An object is reported once two scans have found it unchanged. */
bool has_leaks(void)
{
	FILE *leaks;
	char line[256];
	bool any = false;

	sleep(LEAK_AGE_SECONDS);
	REQUIRE(write_text(KMEMLEAK, "scan") && write_text(KMEMLEAK, "scan"));
	leaks = fopen(KMEMLEAK, "re");
	REQUIRE(leaks);
	for (; fgets(line, sizeof(line), leaks); any = true)
		printf("# %s", line);
	fclose(leaks);
	return any;
}
