// SPDX-License-Identifier: GPL-2.0
/*
 * Learning while attached. An interleaving that keeps coming back, and whose code
 * shows it to be routine, becomes a rule, so that the budget goes elsewhere.
 * Coming back is not enough: nothing says that this run is a good one, and a bug
 * under load comes back too.
 */
#include <stdlib.h>
#include <string.h>

#include "intend.h"
#include "interval.h"
#include "judge/facts.h"
#include "judge/interpret.h"
#include "judge/profile.h"
#include "judge/score.h"
#include "lib/text.h"

#define FIRST_PAUSE_NS NS_PER_S
#define MAX_PAUSE_NS (60 * NS_PER_S)
/* Looks are at least this many times their own length apart. */
#define PAUSE_FACTOR 50

enum verdict { UNSEEN, SEEN, SUSPECT, ROUTINE };

/* About one process. */
struct lessons {
	struct map verdicts; /* by finding */
	struct map suspects; /* their instructions, by address */
	struct map rules; /* those that were made */
};

struct learner {
	struct interval interval;
	uint64_t next_ns, pause_ns;
	struct per_process lessons;
	size_t nr_learnt;
};

static bool is_routine(const struct process *process, const struct avio_rec_finding *rec)
{
	struct report one = { 0 };
	bool routine;

	if (!findings_one(&one, process, rec, NULL))
		return true;
	one.findings.v->evidence.route = facts_find(process, rec);
	routine = finding_score(one.findings.v) && one.findings.v->evidence.route.flags;
	report_free(&one);
	return routine;
}

static struct lessons *lessons_of(struct learner *learner, uint32_t process)
{
	return per_process_get(&learner->lessons, process, sizeof(struct lessons));
}

static void **suspect_slot(struct learner *learner, const struct avio_rec_finding *rec, int role)
{
	return map_slot(&lessons_of(learner, rec->rec.process)->suspects, &rec->access[role].ip,
			sizeof(uint64_t));
}

static void **verdict_of(struct learner *learner, const struct avio_rec_finding *rec)
{
	return map_slot(&lessons_of(learner, rec->rec.process)->verdicts, &rec->finding,
			sizeof(rec->finding));
}

static void judge(struct learner *learner, const struct process *process,
		  const struct avio_rec_finding *rec)
{
	void **verdict = verdict_of(learner, rec);

	if ((uintptr_t)*verdict == UNSEEN)
		*verdict = (void *)SEEN;
	else if ((uintptr_t)*verdict == SEEN)
		*verdict = (void *)(uintptr_t)(is_routine(process, rec) ? ROUTINE : SUSPECT);
	for (int role = 0; (uintptr_t)*verdict == SUSPECT && role < AVIO_NR_ROLES; role++)
		*suspect_slot(learner, rec, role) = learner;
}

static const struct avio_rec_finding *as_candidate(const struct avio_rec *rec)
{
	const struct avio_rec_finding *finding = (const void *)rec;

	if (rec->type != AVIO_REC_FINDING || finding->flags & AVIO_FINDING_HIDDEN ||
	    finding->detector || finding->group)
		return NULL;
	return finding;
}

static void look(struct session *session, const struct process *process, void *arg)
{
	VEC(struct avio_rule) rules = { 0 };
	struct learner *learner = arg;

	vec_for_each(rec, &process->records) {
		if (as_candidate(*rec))
			judge(learner, process, as_candidate(*rec));
	}
	vec_for_each(any, &process->records) {
		const struct avio_rec_finding *rec = as_candidate(*any);
		struct avio_rule rule;
		void **made;

		/* A rule takes the budget from its I, which a suspect may share. */
		if (!rec || (uintptr_t)*verdict_of(learner, rec) != ROUTINE ||
		    *suspect_slot(learner, rec, AVIO_I))
			continue;
		rule = (struct avio_rule){ .p_ip = rec->access[AVIO_P].ip,
					   .i_ip = rec->access[AVIO_I].ip,
					   .cases = 1U << rec->code };
		made = map_slot(&lessons_of(learner, process->id)->rules,
				(uint64_t[]){ rule.p_ip, rule.i_ip, rule.cases },
				3 * sizeof(uint64_t));
		if (!*made)
			*vec_push(&rules) = rule;
		*made = learner;
	}
	if (!session_intend(session, process, rules.v, rules.n))
		learner->nr_learnt += rules.n;
	vec_free(&rules);
}

static void on_tick(struct session *session, void *arg)
{
	struct learner *learner = arg;
	const uint64_t start = now_ns();
	uint64_t least;

	if (start < learner->next_ns || !session->status.nr_findings)
		return;
	interval_next(&learner->interval, session, look, learner);
	/* It takes two looks to learn anything. */
	least = learner->pause_ns > FIRST_PAUSE_NS ? (now_ns() - start) * PAUSE_FACTOR : 0;
	learner->next_ns = start + (least > learner->pause_ns ? least : learner->pause_ns);
	if (learner->pause_ns < MAX_PAUSE_NS)
		learner->pause_ns *= 2;
}

static void on_report(struct session *session, struct report *report, void *arg)
{
	const struct learner *learner = arg;

	if (learner->nr_learnt)
		report_note(report, "learnt %s while watching, and moved the budget to other code",
			    text_plural(learner->nr_learnt, "routine interleaving",
					"routine interleavings"));
}

static void empty_lessons(void *arg)
{
	struct lessons *lessons = arg;

	map_free(&lessons->verdicts, NULL);
	map_free(&lessons->suspects, NULL);
	map_free(&lessons->rules, NULL);
}

static void on_ended(struct session *session, uint32_t process, void *arg)
{
	struct learner *learner = arg;

	interval_forget(&learner->interval, process);
	per_process_remove(&learner->lessons, process, empty_lessons);
}

static void free_learner(struct session *session, void *arg)
{
	struct learner *learner = arg;

	interval_free(&learner->interval);
	per_process_free(&learner->lessons, empty_lessons);
	free(learner);
}

void learn_setup(struct session *session)
{
	static const struct session_hooks hooks = {
		.tick = on_tick, .ended = on_ended, .report = on_report, .close = free_learner
	};
	const struct learner learner = { .next_ns = now_ns() + FIRST_PAUSE_NS,
					 .pause_ns = FIRST_PAUSE_NS };

	/* With --exact there is no budget to move. */
	if (!session->options->exact)
		session_hook(session, &hooks, xcopy(&learner, sizeof(learner)));
}
