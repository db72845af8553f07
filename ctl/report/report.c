// SPDX-License-Identifier: GPL-2.0
/* Housekeeping for the report model. */
#include <stdlib.h>
#include <string.h>

#include "report.h"

#define NAME(id, name, meaning) name,
#define MEANING(id, name, meaning) meaning,

const char *const source_names[] = { "page", "watch", "pmu", NULL };
const char *const counter_names[AVIO_NR_COUNTERS] = { AVIO_COUNTERS(NAME) };
const char *const counter_meanings[AVIO_NR_COUNTERS] = { AVIO_COUNTERS(MEANING) };

bool finding_is_pair(const struct finding *finding)
{
	return !strcmp(finding->kind, KIND_RACE) || !strcmp(finding->kind, KIND_LOCKSET);
}

bool finding_is_of_order(const struct finding *finding)
{
	return finding_is_pair(finding) || !strcmp(finding->kind, KIND_LOCK_ORDER);
}

void access_free(struct access *access)
{
	vec_free(&access->stack);
	vec_free(&access->context);
	vec_free(&access->locks);
}

void finding_free(struct finding *finding)
{
	for (int role = 0; role < AVIO_NR_ROLES; role++)
		access_free(&finding->access[role]);
	vec_for_each(edge, &finding->edges)
		access_free(edge);
	vec_free(&finding->edges);
	vec_free(&finding->also);
	vec_free(&finding->tests);
	vec_free(&finding->reasons);
}

void report_free(struct report *report)
{
	vec_for_each(finding, &report->findings)
		finding_free(finding);
	vec_free(&report->findings);
	vec_for_each(window, &report->windows)
		finding_free(window);
	vec_free(&report->windows);
	vec_free(&report->watched);
	vec_for_each(failure, &report->failures)
		diagnosis_free(failure);
	vec_free(&report->failures);
	vec_for_each(effort, &report->searches)
		effort_free(effort);
	vec_free(&report->searches);
	vec_free(&report->tests);
	vec_free(&report->notes);
}

void report_swap_windows(struct report *report)
{
	const struct finding_list findings = report->findings;

	report->findings = report->windows;
	report->windows = findings;
}

size_t report_nr_shown(const struct report *report)
{
	size_t n = 0;

	vec_for_each(finding, &report->findings)
		n += !finding->hidden;
	return n;
}

size_t report_nr_failures(const struct report *report)
{
	size_t n = report->failures.n;

	vec_for_each(effort, &report->searches)
		n += effort_refutes(effort);
	return n;
}

bool finding_hidden_as(const struct finding *finding, const char *why)
{
	return finding->hidden && !strcmp(finding->hidden, why);
}

bool finding_is_suspect(const struct finding *finding)
{
	return !finding->hidden || finding_hidden_as(finding, "folded") ||
	       finding_hidden_as(finding, "suppressed") || finding_hidden_as(finding, "baseline");
}

void note_once(struct note_list *notes, const char *note)
{
	vec_for_each(known, notes) {
		if (*known == note)
			return;
	}
	*vec_push(notes) = note;
}

void evidence_merge(struct evidence *into, const struct evidence *from)
{
	if (!into->nr_records) {
		*into = *from;
		return;
	}
	/* A flag describes the finding only if it holds for all of it. */
	into->flags &= from->flags;
	if (from->min_distance < into->min_distance)
		into->min_distance = from->min_distance;
	if (from->min_window_ns < into->min_window_ns)
		into->min_window_ns = from->min_window_ns;
	into->nr_blocked += from->nr_blocked;
	into->nr_unchanged += from->nr_unchanged;
	into->nr_moved += from->nr_moved;
	into->nr_undone += from->nr_undone;
	into->nr_sampled += from->nr_sampled;
	into->nr_records += from->nr_records;
}

static const char *pmu_event(const struct avio_rec_session *session)
{
	switch (session->pmu) {
	case AVIO_PMU_CPU_CLOCK:
		return intern("cpu-clock");
	case AVIO_PMU_CYCLES:
		return intern("cycles");
	case AVIO_PMU_CHOSEN:
		return internf("type %u, config %#llx", session->config.pmu_type,
			       session->config.pmu_config);
	default:
		return NULL;
	}
}

void report_set_session(struct report *report, const struct avio_rec_session *session)
{
	const struct avio_config *config = &session->config;
	struct coverage *coverage = &report->coverage;

	report->version = intern(AVIO_VERSION);
	report->target.pid = session->pid;
	report->target.command = internf("%.*s", (int)sizeof(session->comm), session->comm);

	memcpy(coverage->counters, session->counters, sizeof(coverage->counters));
	coverage->elapsed_ns = session->elapsed_ns;
	coverage->sources = session->sources;
	coverage->sources_asked = config->sources;
	coverage->pmu_event = pmu_event(session);
	coverage->exact = config->flags & AVIO_F_EXACT;
	coverage->scope = intern(config->flags & AVIO_F_NAMED_ONLY   ? "named" :
				 config->flags & AVIO_F_GLOBALS_ONLY ? "globals" :
								       "all");

	report->cost = (struct cost){
		.cost_ns = session->cost_ns,
		.allowance_ns = config->allowance_ns,
		.budget_ppm = config->budget_ppm,
		.peak_memory_bytes = session->peak_memory_bytes,
		.max_memory_bytes = config->memory_bytes,
	};
}

const struct finding *report_next_folded(const struct report *report, const struct finding *leader,
					 const struct finding *member)
{
	/* A window has the id of the finding that it may become. */
	if (leader->folded_into || is_predicted(leader) || !report->findings.n)
		return NULL;
	for (member = member ? member + 1 : report->findings.v;
	     member < report->findings.v + report->findings.n; member++) {
		if (member->folded_into == leader->id)
			return member;
	}
	return NULL;
}
