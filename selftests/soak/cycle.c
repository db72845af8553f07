// SPDX-License-Identifier: GPL-2.0
/* One attach and detach, with random settings. */
#include <errno.h>
#include <linux/perf_event.h>
#include <unistd.h>

#include "soak.h"

#define MAX_DWELL_US 8000
#define HUNT_FLAGS (AVIO_F_HUNT | AVIO_F_PREDICT | AVIO_F_WIDEN)

struct soak_totals totals;

static uint32_t one_in(unsigned int odds, uint32_t flag)
{
	return random_below(odds) ? 0 : flag;
}

struct avio_config random_config(void)
{
	static const uint32_t budgets[] = { 10000, 50000, 1000000, AVIO_MAX_BUDGET_PPM };
	struct avio_config config = {
		.flags = one_in(3, AVIO_F_EXACT) | one_in(2, AVIO_F_FOLLOW) |
			 one_in(4, AVIO_F_NAMED_ONLY) | one_in(8, AVIO_F_GLOBALS_ONLY) |
			 one_in(8, AVIO_F_TRACE) | one_in(16, AVIO_F_AFTER_EXEC) |
			 one_in(12, AVIO_F_HOLD_THREADED) | one_in(12, AVIO_F_HOLD_FINDING) |
			 one_in(2, AVIO_F_QUIET) | one_in(3, AVIO_F_ORDER) | one_in(8, AVIO_F_RACE),
		.sources = (1 + random_below(AVIO_SOURCE_ALL)) | one_in(2, AVIO_SOURCE_PAGE),
		.budget_ppm = budgets[random_below(ARRAY_SIZE(budgets))],
		.allowance_ns = one_in(2, random_below(NS_PER_S / 4)),
		.memory_bytes = one_in(4, AVIO_MIN_MEMORY_BYTES),
		.pmu_type = PERF_TYPE_SOFTWARE,
		.pmu_config = random_below(PERF_COUNT_SW_PAGE_FAULTS + 1),
	};

	if (config.sources & AVIO_SOURCE_PMU)
		config.flags |= one_in(8, AVIO_F_PMU_EVENT);
	if (random_below(3))
		config.flags |= AVIO_F_HUNT | one_in(2, AVIO_F_PREDICT) | one_in(2, AVIO_F_WIDEN);
	return config;
}

/* It may fail: the process can have gone. */
static void name_hot_words(uint32_t session)
{
	const uint32_t group = one_in(4, 1);
	const struct avio_range ranges[] = {
		{ (uintptr_t)hot_words, sizeof(long), .group = group },
		{ (uintptr_t)&hot_words[8], sizeof(long) * (1 + random_below(4)), .group = group },
	};

	link_call(&module, AVIO_CMD_WATCH,
		  ATTRS(ATTR_U32(AVIO_A_SESSION, session), ATTR_U32(AVIO_A_PROCESS, 1),
			ATTR(AVIO_A_RANGES, ranges, sizeof(ranges))),
		  NULL, NULL);
}

struct avio_config config_for(const struct victim *victim, struct avio_config config)
{
	/* QEMU would crash the guest when a stepped instruction hits a watchpoint. */
	if (victim->board->stepped)
		config.sources = (config.sources & AVIO_SOURCE_PMU) | AVIO_SOURCE_PAGE;
	return config;
}

int victim_attach(const struct victim *victim, pid_t child, struct avio_config config,
		  uint32_t *session)
{
	return attach(child ?: victim->pid, config_for(victim, config), session);
}

uint32_t cycle_begin(const struct victim *victim, struct avio_config config)
{
	const pid_t child = config.flags & AVIO_F_FOLLOW ? 0 : victim->board->child;
	uint32_t session;
	int error;

	error = victim_attach(victim, child, config, &session);
	/* A child comes and goes, may be a 32-bit program, and shares memory before its exec. */
	if (child && (error == -ESRCH || error == -EOPNOTSUPP || error == -EBUSY))
		return 0;
	if (error && victim_lives(victim))
		ktap_bail("%s: cannot attach: %s", victim->board->scenario->name, module.error);
	if (error)
		return 0;
	if ((config.flags & AVIO_F_NAMED_ONLY) || !random_below(4))
		name_hot_words(session);
	if ((config.flags & AVIO_F_ORDER) && random_below(2))
		misdescribe(session);
	return session;
}

void cycle_end(const struct victim *victim, uint32_t session)
{
	struct results results;
	const struct avio_config *config = &results.status.config;

	if (!session)
		return;
	results = collect(session, NULL);
	if (results.nr_lost || COUNTER(results, BROKEN))
		ktap_bail("%s: %s, with flags %#x and sources %#x; I has flags %#x",
			  victim->board ? victim->board->scenario->name : "an ended target",
			  results.nr_lost ? "a finding was invented" : "an invariant broke",
			  config->flags, config->sources, results.lost[AVIO_I].flags);
	totals.cycles++;
	totals.accesses += COUNTER(results, ACCESSES);
	totals.watch_hits += COUNTER(results, WATCH_HITS);
	totals.pmu_samples += COUNTER(results, PMU_SAMPLES);
	totals.windows += COUNTER(results, WINDOWS);
	totals.widened += COUNTER(results, WIDENED);
	totals.probes += COUNTER(results, PROBES);
	totals.ordered += COUNTER(results, ORDERED);
	totals.holds += COUNTER(results, HOLDS);
	totals.stepped += COUNTER(results, STEPPED);
	totals.dropped += COUNTER(results, DROPPED);
	totals.evicted += COUNTER(results, EVICTED);
}

/* Either request may fail: the process can have gone, or not yet have been let go. */
static void come_and_go(const struct victim *victim, uint32_t session)
{
	const uint32_t pid = (random_below(2) ? victim->board->child : 0) ?: victim->pid;

	link_call(&module, AVIO_CMD_ADD,
		  ATTRS(ATTR_U32(AVIO_A_SESSION, session), ATTR_U32(AVIO_A_PID, pid)), NULL, NULL);
	usleep(random_below(MAX_DWELL_US / 2));
	if (random_below(4))
		totals.let_go += !link_call(&module, AVIO_CMD_DROP,
					    ATTRS(ATTR_U32(AVIO_A_SESSION, session),
						  ATTR_U32(AVIO_A_PROCESS, 1 + random_below(2))),
					    NULL, NULL);
}

/* A session as --unit and --name make it. */
static uint32_t standing_begin(const struct victim *victim)
{
	struct avio_config config = config_for(victim, random_config());
	uint32_t session;

	config.flags &= ~AVIO_F_AFTER_EXEC;
	config.flags |= AVIO_F_STANDING | one_in(2, AVIO_F_UNTIL_EXEC);
	REQUIRE(!link_call_u32(&module, AVIO_CMD_ATTACH,
			       ATTRS(ATTR(AVIO_A_CONFIG, &config, sizeof(config))), AVIO_A_SESSION,
			       &session));
	for (unsigned int n = random_below(4); n; n--)
		come_and_go(victim, session);
	return session;
}

void cycle(const struct victim *victim)
{
	const uint32_t session =
		random_below(6) ? cycle_begin(victim, random_config()) : standing_begin(victim);
	struct records events = {};

	/* Some outlast a tick of the governor, and some end at once. */
	if (random_below(4))
		usleep(random_below(random_below(4) ? MAX_DWELL_US : 5 * MAX_DWELL_US));
	if (session)
		steer(session);
	if (session && random_below(2))
		REQUIRE(!link_dump(&module, AVIO_CMD_EVENTS,
				   ATTRS(ATTR_U32(AVIO_A_SESSION, session)), &events));
	records_free(&events);
	cycle_end(victim, session);
}

void long_cycle(const struct victim *victim, bool exact)
{
	const unsigned long *nr_runs = &victim->board->nr_runs;
	struct avio_config config = exact ? EXACT(0) : random_config();
	const uint64_t start = now_ns();
	unsigned long first;
	uint32_t session;

	config.flags =
		AVIO_F_FOLLOW | (exact ? config.flags : HUNT_FLAGS) | one_in(2, AVIO_F_ORDER);
	config.budget_ppm = config.budget_ppm < 1000000 ? config.budget_ppm : 1000000;
	session = cycle_begin(victim, config);
	first = __atomic_load_n(nr_runs, __ATOMIC_RELAXED);
	while (__atomic_load_n(nr_runs, __ATOMIC_RELAXED) < first + 2 && victim_lives(victim)) {
		if (is_slow && now_ns() - start > SLOW_DWELL_NS)
			break;
		check_patience(start, victim->pid, victim->board->scenario->name);
		usleep(is_slow ? 50000 : 5000);
		if (session && !exact)
			steer(session);
	}
	cycle_end(victim, session);
}
