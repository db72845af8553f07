// SPDX-License-Identifier: GPL-2.0
/* Adding one report to another. */
#include <stdlib.h>
#include <string.h>

#include "merge.h"
#include "report/identity.h"
#include "report/report.h"
#include "score.h"

/* Ranking sets these again, and may set them otherwise. */
static const char *lasting_reason(const struct finding *finding)
{
	return finding_is_suspect(finding) || finding_hidden_as(finding, "routine") ?
		       NULL :
		       finding->hidden;
}

static void **slot_of(struct map *known, const struct finding *finding)
{
	const struct access *r = &finding->access[AVIO_R];
	const bool by_r = r->present && !finding_is_of_order(finding);
	const char *key[] = { finding_id(finding), by_r ? frame_position(&r->at) : NULL,
			      lasting_reason(finding) };

	return map_slot(known, key, sizeof(key));
}

/* Takes over `from`. */
static void absorb(struct finding *into, struct finding *from)
{
	struct note_list tests = into->tests;

	vec_for_each(name, &from->tests)
		note_once(&tests, *name);
	into->tests = (struct note_list){ 0 };
	vec_free(&from->tests);
	if (finding_compare(from, into) > 0) {
		const struct finding weaker = *into;

		*into = *from;
		*from = weaker;
	}
	into->tests = tests;
	into->count += from->count;
	into->nr_reports = add_counts(into->nr_reports, from->nr_reports);
	evidence_merge(&into->evidence, &from->evidence);
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		struct site *site = &into->access[role].site;
		const struct site *other = &from->access[role].site;

		site->hits += other->hits;
		site->pairs += other->pairs;
		site->contended += other->contended;
		site->interleaved += other->interleaved;
	}
	finding_free(from);
}

static void merge_findings(struct report *into, struct report *from)
{
	const size_t nr_old = into->findings.n;
	struct map known = { 0 };

	vec_for_each(finding, &into->findings)
		*slot_of(&known, finding) = (void *)(uintptr_t)(finding - into->findings.v + 1);
	vec_for_each(finding, &from->findings) {
		void **slot = slot_of(&known, finding);
		const size_t index = (uintptr_t)*slot;

		finding->hidden = lasting_reason(finding);
		if (!from->coverage.reports)
			finding->nr_reports = 1;
		/* Each report counts once, also if it has two findings that look alike. */
		*slot = NULL;
		if (index && index <= nr_old)
			absorb(&into->findings.v[index - 1], finding);
		else
			*vec_push(&into->findings) = *finding;
	}
	vec_free(&from->findings);
	map_free(&known, NULL);
}

static const char *if_same(const char *a, const char *b, const char *otherwise)
{
	return a == b ? a : intern(otherwise);
}

static void merge_coverage(struct coverage *into, const struct coverage *from)
{
	for (int i = 0; i < AVIO_NR_COUNTERS; i++)
		into->counters[i] += from->counters[i];
	into->elapsed_ns += from->elapsed_ns;
	into->sources |= from->sources;
	into->sources_asked |= from->sources_asked;
	into->pmu_event = if_same(into->pmu_event, from->pmu_event, NULL);
	into->scope = if_same(into->scope, from->scope, NULL);
	into->exact &= from->exact;
	into->processes = add_counts(into->processes, from->processes);
	into->threads = add_counts(into->threads, from->threads);
}

static void merge_notes(struct report *into, const struct report *from)
{
	struct map known = { 0 };

	vec_for_each(note, &into->notes)
		*map_slot(&known, note, sizeof(*note)) = into;
	vec_for_each(note, &from->notes) {
		if (!map_get(&known, note, sizeof(*note)))
			*vec_push(&into->notes) = *note;
	}
	map_free(&known, NULL);
}

/* A test that ran more than once is listed once, with the worst that became of it. */
static void merge_test(struct report *into, const struct test *from)
{
	vec_for_each(test, &into->tests) {
		if (test->name != from->name)
			continue;
		if (from->status == EXIT_AVIOCTL ||
		    (test->status != EXIT_AVIOCTL && !from->skipped &&
		     (!test->status || test->skipped)))
			test->status = from->status;
		test->skipped &= from->skipped;
		test->elapsed_ns += from->elapsed_ns;
		return;
	}
	*vec_push(&into->tests) = *from;
}

static void merge_searches(struct report *into, struct report *from)
{
	vec_for_each(failure, &from->failures)
		*vec_push(&into->failures) = *failure;
	vec_free(&from->failures);
	vec_for_each(effort, &from->searches)
		*vec_push(&into->searches) = *effort;
	vec_free(&from->searches);
}

static void merge_target(struct target *into, const struct target *from)
{
	into->command = if_same(into->command, from->command, "several commands");
	into->outcome = if_same(into->outcome, from->outcome, NULL);
	into->ending = if_same(into->ending, from->ending, NULL);
	into->pid = 0;
}

static void merge_observed(struct report *into, const struct report *from)
{
	const uint32_t reports = add_counts(into->coverage.reports,
					    from->coverage.reports ? from->coverage.reports : 1);

	if (into->unobserved) {
		into->coverage = from->coverage;
		into->cost = from->cost;
	} else {
		merge_coverage(&into->coverage, &from->coverage);
		into->cost.cost_ns += from->cost.cost_ns;
		if (from->cost.peak_memory_bytes > into->cost.peak_memory_bytes)
			into->cost.peak_memory_bytes = from->cost.peak_memory_bytes;
	}
	into->coverage.reports = reports;
	into->unobserved = false;
}

void report_merge(struct report *into, struct report *from)
{
	if (!into->version) {
		into->version = intern(AVIO_VERSION);
		into->target = from->target;
		into->unobserved = true;
	} else {
		merge_target(&into->target, &from->target);
	}
	if (!from->unobserved)
		merge_observed(into, from);
	vec_for_each(test, &from->tests)
		merge_test(into, test);
	merge_searches(into, from);
	merge_findings(into, from);
	report_swap_windows(into);
	report_swap_windows(from);
	merge_findings(into, from);
	report_swap_windows(into);
	into->predicts |= from->predicts;
	vec_for_each(watched, &from->watched)
		*vec_push(&into->watched) = *watched;
	merge_notes(into, from);
	report_free(from);
}
