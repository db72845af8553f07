// SPDX-License-Identifier: GPL-2.0
/* avioctl's half of the hunt: it judges the pairs that the module finds, as its CPU time allows. */
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "background.h"
#include "binary/image.h"
#include "hunt/suspect.h"
#include "hunt/verdict.h"
#include "lib/error.h"
#include "per_process.h"
#include "survey.h"

#define PPM 1000000
/* Judging gets this percentage of the budget on top of the module's, and at most MAX_PPM of a CPU. */
#define SHARE_PERCENT 50
#define MAX_PPM 50000
/* It may save up this much CPU time, and starts with it: opening the files comes first. */
#define SAVED_NS (1000 * NS_PER_MS)
/* A run with fewer gaps than this is still seen whole, and needs no probes. */
#define SAMPLING_GAPS 100
#define HELPER_PAUSE_US 250000
/* How often it looks whether a selection has new processes to probe. */
#define NEWCOMER_TICKS 8

/* For one process. */
struct chase {
	uint32_t last_pair;
	struct records waiting; /* for a glance */
	struct records doubtful; /* for the whole verdict, when there is time to spare */
	size_t nr_probed; /* of its modules */
};

struct hunter {
	struct per_process chases;
	unsigned int nr_ticks;
	struct survey survey;
	uint64_t nr_pairs; /* as the module counted them at the last fetch */
	uint64_t last_ns;
	int64_t allowance_ns;
};

static struct chase *chase_of(struct hunter *hunter, const struct process *process)
{
	return per_process_get(&hunter->chases, process->id, sizeof(struct chase));
}

static void empty_chase(void *arg)
{
	struct chase *chase = arg;

	records_free(&chase->waiting);
	records_free(&chase->doubtful);
}

static void fetch(struct session *session, const struct process *process, struct chase *chase)
{
	const size_t nr_old = chase->waiting.n;

	link_dump(&session->link, AVIO_CMD_RESULTS,
		  ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PROCESS, process->id),
			ATTR_U32(AVIO_A_RECORD_MASK, 1U << AVIO_REC_PAIR),
			ATTR_U32(AVIO_A_PAIR, chase->last_pair)),
		  &chase->waiting);
	if (chase->waiting.n == nr_old)
		return;
	chase->last_pair =
		((struct avio_rec_pair *)chase->waiting.v[chase->waiting.n - 1])->example.finding;
	vec_sort(&chase->waiting, pairs_by_promise);
}

static struct avio_rec_pair *take_first(struct records *records)
{
	struct avio_rec *first = records->v[0];

	memmove(records->v, records->v + 1, --records->n * sizeof(struct avio_rec *));
	return (void *)first;
}

static void settle(struct session *session, struct hunter *hunter, const struct process *process,
		   const struct avio_verdict *verdict)
{
	survey_note(&hunter->survey, process, verdict);
	session_focus(session, process, AVIO_A_VERDICTS, verdict, 1, sizeof(*verdict));
}

static void judge(struct session *session, struct hunter *hunter, const struct process *process,
		  int64_t deadline_ns)
{
	struct chase *chase = chase_of(hunter, process);
	struct avio_verdict verdict;

	while (chase->waiting.n && cpu_ns() < deadline_ns) {
		struct avio_rec_pair *pair = take_first(&chase->waiting);

		if (pair_is_suspect(pair)) {
			verdict = suspect_verdict(process, pair);
		} else if (pair_is_adjacent(pair) || !pair_glance(process, pair, &verdict)) {
			*vec_push(&chase->doubtful) = &pair->rec;
			continue;
		}
		if (session->options->widen)
			pair_find_lock(process, pair, &verdict);
		settle(session, hunter, process, &verdict);
		free(pair);
	}
	vec_sort(&chase->doubtful, pairs_by_doubt);
	/* Half of the savings stay for new pairs. */
	while (chase->doubtful.n && cpu_ns() + (int64_t)SAVED_NS / 2 < deadline_ns) {
		struct avio_rec_pair *pair = take_first(&chase->doubtful);

		verdict = pair_verdict(process, pair);
		settle(session, hunter, process, &verdict);
		free(pair);
	}
}

static void probe(struct session *session, const struct process *process, struct chase *chase,
		  int64_t deadline_ns)
{
	while (chase->nr_probed < process->modules.n && cpu_ns() < deadline_ns) {
		const struct module *module = &process->modules.v[chase->nr_probed++];
		struct addresses found = { 0 };

		if (module->image && image_kind(module->image) <= IMAGE_STATIC)
			sections_find(&found, module);
		session_focus(session, process, AVIO_A_PROBES, found.v, found.n, sizeof(*found.v));
		vec_free(&found);
	}
}

static void earn(struct hunter *hunter, const struct session *session)
{
	const uint64_t share = (uint64_t)session->config.budget_ppm * SHARE_PERCENT / 100;
	const uint64_t now = now_ns();

	hunter->allowance_ns +=
		(int64_t)((now - hunter->last_ns) / PPM * (share < MAX_PPM ? share : MAX_PPM));
	if (hunter->allowance_ns > (int64_t)SAVED_NS)
		hunter->allowance_ns = SAVED_NS;
	hunter->last_ns = now;
}

static void on_tick(struct session *session, void *arg)
{
	const __u64 *counters = session->status.counters;
	struct hunter *hunter = arg;
	const bool has_news = counters[AVIO_C_PAIRS] != hunter->nr_pairs;
	const bool probes = counters[AVIO_C_GAPS] > SAMPLING_GAPS || counters[AVIO_C_UNORDERED];
	bool may_have_grown;
	int64_t deadline_ns;

	earn(hunter, session);
	if (hunter->allowance_ns <= 0)
		return;
	deadline_ns = cpu_ns() + hunter->allowance_ns;
	hunter->nr_pairs = counters[AVIO_C_PAIRS];
	may_have_grown = session->selection && !(++hunter->nr_ticks % NEWCOMER_TICKS);
	if (has_news || (probes && (!session->processes.n || may_have_grown)))
		session_scan_modules(session, 0);
	vec_for_each(each, &session->processes) {
		struct chase *chase;

		if ((*each)->ended || (*each)->collected) {
			per_process_remove(&hunter->chases, (*each)->id, empty_chase);
			continue;
		}
		chase = chase_of(hunter, *each);
		if (has_news)
			fetch(session, *each, chase);
		judge(session, hunter, *each, deadline_ns);
		if (probes)
			probe(session, *each, chase, deadline_ns);
	}
	hunter->allowance_ns = deadline_ns - cpu_ns();
}

static void on_modules(struct session *session, struct process *process, size_t first, void *arg)
{
	survey_resume(&((struct hunter *)arg)->survey, session, process, first);
}

static void on_ended(struct session *session, uint32_t process, void *arg)
{
	per_process_remove(&((struct hunter *)arg)->chases, process, empty_chase);
}

static void on_stopped(struct session *session, void *arg)
{
	survey_save(&((struct hunter *)arg)->survey, session);
}

static void on_close(struct session *session, void *arg)
{
	struct hunter *hunter = arg;

	per_process_free(&hunter->chases, empty_chase);
	survey_free(&hunter->survey);
	free(hunter);
}

/* Until the session ends. */
static _Noreturn void help(struct session *session, struct hunter *hunter)
{
	link_close(&session->link);
	background_leave();
	signals_restore();
	link_open(&session->link);
	while (!session_try_refresh(session) && session->status.state == AVIO_STATE_ATTACHED) {
		on_tick(session, hunter);
		usleep(HELPER_PAUSE_US);
	}
	on_stopped(session, hunter);
	_exit(EXIT_SUCCESS);
}

static void on_attached(struct session *session, void *arg)
{
	pid_t helper;

	if (session->options->widen)
		warn("--widen holds threads inside suspect windows, so real failures become likelier");
	/* With a selection, this is the process that stays. */
	if (!(session->config.flags & AVIO_F_BACKGROUND) || session->selection)
		return;
	fflush(NULL);
	helper = fork();
	if (helper < 0)
		warn("cannot start the process that judges pairs, so avio only samples; free a process slot and attach again");
	if (!helper)
		help(session, arg);
}

static bool can_hunt(const struct session *session)
{
	return session->link.info.nr_commands > AVIO_CMD_FOCUS &&
	       session->config.sources & AVIO_SOURCE_PAGE &&
	       (!(session->config.flags & AVIO_F_NO_ATOMICITY) ||
		session->config.flags & AVIO_F_RACE);
}

void hunt_setup(struct session *session)
{
	static struct session_hooks hooks = { .attached = on_attached,
					      .tick = on_tick,
					      .ended = on_ended,
					      .stopped = on_stopped,
					      .close = on_close };
	const struct options *options = session->options;
	const bool asked = options->predict || options->widen || options->survey;
	struct hunter *hunter;

	if (options->exact && (options->widen || options->survey))
		die("--widen and --survey need a budget; leave out --exact");
	if (asked && (!can_hunt(session) || session->config.flags & AVIO_F_NO_ATOMICITY))
		die("--predict, --widen and --survey need the page source, the atomicity detector, and the avio.ko that came with this avioctl");
	if (!asked && (options->exact || !can_hunt(session)))
		return;
	session->config.flags |= AVIO_F_HUNT | (options->predict ? AVIO_F_PREDICT : 0) |
				 (options->widen ? AVIO_F_WIDEN : 0);
	hunter = xalloc(sizeof(*hunter));
	hunter->last_ns = now_ns();
	hunter->allowance_ns = SAVED_NS;
	survey_load(&hunter->survey, options->survey);
	hooks.modules = options->survey ? on_modules : NULL;
	session_hook(session, &hooks, hunter);
}
