// SPDX-License-Identifier: GPL-2.0
/*
 * soak [SECONDS]: goes through every scenario, two at a time, until the time is up.
 * Without SECONDS it makes one short round. AVIO_SEED repeats the choices, if not the timing.
 */
#include <errno.h>
#include <string.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <unistd.h>

#include "soak.h"

#define SHORT_CYCLES 3
/* The short soak puts one scenario in this many under the scheduler. */
#define SHORT_SCHEDULED 4
#define LONG_CYCLES 24
#define LONG_CHECK_SECONDS 120
#define PROGRESS_NS (60 * NS_PER_S)
#define HUGE_POOL "/proc/sys/vm/nr_hugepages"

struct count {
	const char *name;
	unsigned long runs;
};

bool is_slow;

static VEC(struct count) counts;
static VEC(const struct scenario *) scenarios;
static size_t nr_quick;
static uint64_t began_ns;

uint64_t random_bits(void)
{
	return (uint64_t)mrand48() << 32 ^ (uint32_t)mrand48();
}

unsigned int random_below(unsigned int limit)
{
	return lrand48() % limit;
}

static struct count *count_of(const char *name)
{
	vec_for_each(count, &counts)
		if (!strcmp(count->name, name))
			return count;
	vec_push(&counts)->name = name;
	return &counts.v[counts.n - 1];
}

void tally(const char *name)
{
	count_of(name)->runs++;
}

static void show_sessions(void)
{
	struct records sessions = {};

	link_dump(&module, AVIO_CMD_STATUS, NULL, &sessions);
	vec_for_each(rec, &sessions) {
		const struct avio_rec_session *session = (const void *)*rec;
		const struct avio_config *config = &session->config;

		ktap_diag("a session on %u: flags %#x, sources %#x, budget %u ppm, cap %llu; "
			  "%llu accesses, %llu evicted, %llu flushes",
			  session->pid, config->flags, config->sources, config->budget_ppm,
			  config->memory_bytes, session->counters[AVIO_C_ACCESSES],
			  session->counters[AVIO_C_EVICTED], session->counters[AVIO_C_FLUSHES]);
	}
	records_free(&sessions);
}

void check_patience(uint64_t start_ns, pid_t pid, const char *what)
{
	if (now_ns() - start_ns < (is_slow ? 5 : 1) * HANG_NS)
		return;
	fflush(stdout);
	if (system(internf(
		    "for pid in %d $(cat /proc/%d/task/*/children); do cd /proc/$pid/task && "
		    "grep -H . */stat */stack */syscall; done",
		    pid, pid)))
		ktap_diag("not all of its threads and children could be shown");
	show_sessions();
	ktap_bail("%s: pid %d hangs", what, pid);
}

int reap_in_time(pid_t pid, const char *what)
{
	const uint64_t start = now_ns();
	int status;

	while (waitpid(pid, &status, WNOHANG) != pid) {
		check_patience(start, pid, what);
		usleep(2000);
	}
	return status;
}

static void add_scenarios(const struct scenario *list)
{
	for (; list->name; list++) {
		*vec_push(&scenarios) = list;
		count_of(list->name);
	}
}

static bool runs(const struct event *event, bool is_short)
{
	return !(is_short && event->slow) && (!event->available || event->available());
}

/* Nobody resumes a held thread, so only a target that will be killed may have any. */
static uint32_t attach_until_end(const struct victim *victim, bool kills)
{
	struct avio_config config = random_config();

	if (!kills)
		config.flags &= ~(AVIO_F_HOLD_THREADED | AVIO_F_HOLD_FINDING);
	if (!kills && is_slow) {
		config.flags &= ~AVIO_F_EXACT;
		config.budget_ppm = config.budget_ppm < 1000000 ? config.budget_ppm : 1000000;
	}
	return cycle_begin(victim, config);
}

/* With its cap full, --exact single-steps each new instruction, and one run can take minutes. */
static bool may_crawl(uint32_t session)
{
	struct avio_rec_session status;

	return session && !read_status(session, &status) && (status.config.flags & AVIO_F_EXACT) &&
	       status.config.memory_bytes == AVIO_MIN_MEMORY_BYTES;
}

/* A target that crawls is detached after a while, and must then end as any other does. */
static void end_attached(struct victim *victim, uint32_t session, bool kills)
{
	if (!kills && may_crawl(session) && !victim_stops_within(victim, SLOW_DWELL_NS)) {
		cycle_end(victim, session);
		session = 0;
	}
	victim_end(victim, kills);
	cycle_end(victim, session);
}

/* One target is the subject, and the other keeps a second session and the other CPU busy. */
static void run_scenario(size_t index, unsigned int nr_cycles)
{
	struct victim subject = victim_start(scenarios.v[index]);
	struct victim bystander = victim_start(scenarios.v[random_below(nr_quick)]);
	const bool kills = random_below(2);
	uint32_t session = attach_until_end(&bystander, !kills);

	for (unsigned int i = 0; i < nr_cycles; i++)
		cycle(&subject);
	end_attached(&bystander, session, !kills);
	long_cycle(&subject, index < nr_quick && random_below(4));

	session = attach_until_end(&subject, kills);
	usleep(random_below(3000));
	end_attached(&subject, session, kills);
	if (nr_cycles == LONG_CYCLES || index % SHORT_SCHEDULED == 0)
		schedule_scenario(scenarios.v[index], NULL);
	tally(scenarios.v[index]->name);
}

static void run_event(const struct event *event)
{
	struct victim victim = victim_start(scenarios.v[random_below(nr_quick)]);

	event->run(&victim);
	victim_end(&victim, false);
	tally(event->name);
}

static void show_progress(void)
{
	ktap_diag("%llu s: %lu attach and detach cycles, %lu accesses seen",
		  (now_ns() - began_ns) / NS_PER_S, totals.cycles, totals.accesses);
}

/* Events are spread among the scenarios. The first round is short, and always finished. */
static void run_rounds(uint64_t duration_ns)
{
	const struct event *event = events;
	uint64_t shown_ns = began_ns;
	size_t n = 0;

	for (; n < scenarios.n || now_ns() - began_ns < duration_ns; n++) {
		run_scenario(n % scenarios.n, n < scenarios.n ? SHORT_CYCLES : LONG_CYCLES);
		if (n % 3 == 0 && event->name) {
			if (runs(event, !duration_ns))
				run_event(event);
			event++;
		}
		if (!event->name && duration_ns)
			event = events;
		if (now_ns() - shown_ns > PROGRESS_NS) {
			shown_ns = now_ns();
			show_progress();
		}
	}
}

static void report(void)
{
	show_progress();
	vec_for_each(count, &counts)
		ktap_check(count->runs, "%s # %lu times", count->name, count->runs);
	ktap_check(totals.accesses, "pages trapped # %lu accesses", totals.accesses);
	ktap_check(totals.steps, "threads were scheduled # %lu steps", totals.steps);
	ktap_check(totals.windows && totals.widened && totals.probes,
		   "windows were opened, widened and probed # %lu, with %lu holds and %lu probes",
		   totals.windows, totals.widened, totals.probes);
	ktap_check(totals.ordered, "order was followed # %lu accesses, beside %lu holds for races",
		   totals.ordered, totals.holds);
	ktap_check(totals.let_go, "standing sessions let processes go # %lu", totals.let_go);
	ktap_diag("%lu watchpoint hits, %lu PMU samples, %lu stepped, %lu dropped, %lu evicted",
		  totals.watch_hits, totals.pmu_samples, totals.stepped, totals.dropped,
		  totals.evicted);
	link_close(&module);
	ktap_check(module_unload(), "the module unloads, so no session has leaked");
	if (can_scan_for_leaks())
		ktap_check(!has_leaks(), "kmemleak finds nothing");
	REQUIRE(module_load());
}

int main(int argc, char **argv)
{
	const char *chosen = getenv("AVIO_SEED");
	long seconds = getenv("AVIO_LONG") ? LONG_CHECK_SECONDS : 0, nr_huge;
	unsigned int seed = chosen ? strtoul(chosen, NULL, 0) : 1;

	is_slow = can_scan_for_leaks();
	resume_after_exec(argc, argv);
	resume_victim(argc, argv);
	if (argc > 1)
		seconds = strtol(argv[1], NULL, 10);
	if (seconds && !chosen)
		REQUIRE(getrandom(&seed, sizeof(seed), 0) == sizeof(seed));
	srand48(seed);
	ktap_diag("AVIO_SEED=%u", seed);

	add_scenarios(storms);
	add_scenarios(behaviours);
	add_scenarios(faults);
	add_scenarios(places);
	nr_quick = scenarios.n;
	if (seconds)
		add_scenarios(slow_storms);
	for (const struct event *event = events; event->name; event++)
		if (runs(event, !seconds))
			count_of(event->name);

	link_open(&module);
	nr_huge = read_number(HUGE_POOL, "");
	REQUIRE(write_text(HUGE_POOL, internf("%ld", nr_huge + 8)));
	began_ns = now_ns();
	run_rounds(seconds * NS_PER_S);
	REQUIRE(write_text(HUGE_POOL, internf("%ld", nr_huge)));
	report();
	return ktap_done();
}
