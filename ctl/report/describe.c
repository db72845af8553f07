// SPDX-License-Identifier: GPL-2.0
/* The wording of a finding, shared by all formats. */
#include <inttypes.h>
#include <string.h>

#include "describe.h"
#include "lib/text.h"
#include "report.h"

const char *frame_location(const struct frame *frame)
{
	if (frame->path && frame->line)
		return internf("%s:%u", base_name(frame->path), frame->line);
	if (frame->module)
		return internf("%s+%#" PRIx64, base_name(frame->module), frame->offset);
	return internf("%#" PRIx64, frame->offset);
}

const char *variable_title(const struct variable *variable)
{
	if (variable->name && variable->name != variable->storage)
		return variable->name;
	return internf("%s at %#" PRIx64 "%s", text_plural(variable->size, "byte", "bytes"),
		       variable->address,
		       !variable->storage ? "" : internf(" (%s)", variable->storage));
}

const char *access_value(const struct access *access)
{
	char value[VALUE_BYTES];

	if (!access->size || access->size > sizeof(access->value) ||
	    access->flags & AVIO_ACCESS_PENDING)
		return NULL;
	format_value(value, access->value, access->size);
	return intern(value);
}

const char *access_locks(const struct access *access)
{
	const char *list = NULL;

	vec_for_each(lock, &access->locks)
		list = internf("%s%s%s%s", list ? list : "holding ", list ? " and " : "",
			       lock->name, lock->shared ? " for reading" : "");
	return list;
}

size_t finding_steps(const struct finding *finding, struct step_of *steps)
{
	size_t n = 0;

	vec_for_each(edge, &finding->edges) {
		if (n < MAX_FINDING_STEPS) {
			steps[n] = (struct step_of){ edge, (char)('1' + n), n % 2 };
			n++;
		}
	}
	for (int role = 0; !finding->edges.n && role < AVIO_NR_ROLES; role++) {
		if (finding->access[role].present)
			steps[n++] = (struct step_of){ &finding->access[role], "PRI"[role],
						       role == AVIO_R };
	}
	return n;
}

static bool frees(const struct finding *finding, const struct access *access)
{
	return finding->evidence.flags & AVIO_FINDING_FREES && access == &finding->access[AVIO_I];
}

const char *access_verb(const struct finding *finding, const struct access *access)
{
	if (finding->edges.n)
		return "takes";
	return frees(finding, access) ? "frees" : access->write ? "writes" : "reads";
}

const char *access_deed(const struct finding *finding, const struct access *access)
{
	const char *object = finding->edges.n	    ? access->lock :
			     frees(finding, access) ? "it" :
						      access_value(access);

	return object ? internf("%s %s", access_verb(finding, access), object) :
			access_verb(finding, access);
}

const char *thread_title(const struct finding *finding, const struct access *access)
{
	if (!access->present)
		return "another thread";
	/* A thread that was never named has its program's name. */
	if (!access->thread_name || access->thread_name == finding->program)
		return internf("thread %u", access->thread);
	return internf("thread %u (%s)", access->thread, access->thread_name);
}

static bool is_atomicity(const struct finding *finding)
{
	return !strcmp(finding->kind, "atomicity");
}

const char *finding_harm(const struct finding *finding)
{
	static const char *const harm[] = {
		[2] = "inconsistent reads",
		[3] = "overwritten write",
		[5] = "exposed intermediate value",
		[6] = "lost update",
		[7] = "mixed writes",
	};
	const uint32_t code = finding->code;

	if (!is_atomicity(finding))
		return finding->kind;
	return code < ARRAY_SIZE(harm) && harm[code] ? harm[code] : "interleaved use";
}

const char *finding_frequency(const struct finding *finding)
{
	return internf("%s %s", is_predicted(finding) ? "watched" : "seen",
		       text_times(finding->count));
}

static const char *edge_lock(const struct access *edge)
{
	return edge->lock ? edge->lock : "a lock";
}

static const char *cycle_text(const struct finding *finding)
{
	const char *text = edge_lock(&finding->edges.v[finding->edges.n - 1]);

	vec_for_each(edge, &finding->edges)
		text = internf("%s -> %s", text, edge_lock(edge));
	return text;
}

const char *finding_title(const struct finding *finding)
{
	const char *variable = variable_title(&finding->variable);

	if (is_predicted(finding))
		return internf("prediction: possible %s of %s (case %u)", finding_harm(finding),
			       variable, finding->code);
	if (!strcmp(finding->kind, KIND_RACE))
		return internf("data race on %s", variable);
	if (!strcmp(finding->kind, KIND_LOCKSET))
		return internf("lock discipline: no one lock guards %s", variable);
	if (finding->edges.n)
		return internf("lock-order cycle: %s", cycle_text(finding));
	if (!is_atomicity(finding))
		return internf("%s on %s", finding->kind, variable);
	return internf("atomicity violation: %s of %s (case %u)", finding_harm(finding), variable,
		       finding->code);
}

static const char *what_is_unordered(const struct finding *finding, const char *r, const char *i)
{
	if (finding->edges.n)
		return "If threads come to these places at the same time, each waits for a lock that the next one holds, for ever.";
	if (!strcmp(finding->kind, KIND_LOCKSET))
		return internf(
			"This is a warning about discipline. No lock is held at every access, as at %s and %s, so only other means can keep them apart.",
			r, i);
	if (finding->evidence.flags & AVIO_FINDING_CAUGHT)
		return internf("The access at %s came while the other thread still stood at %s.", i,
			       r);
	return internf("No lock, wait, atomic or join puts the access at %s before the %s at %s.",
		       r, finding->evidence.flags & AVIO_FINDING_FREES ? "free" : "one", i);
}

static const char *what_happened(const struct finding *finding)
{
	const char *p = frame_location(&finding->access[AVIO_P].at);
	const char *r = frame_location(&finding->access[AVIO_R].at);
	const char *i = frame_location(&finding->access[AVIO_I].at);

	if (is_predicted(finding))
		return internf(
			"This is a prediction. The write at %s was seen on the same data at another time, and nothing is known to keep it from coming between %s and %s.",
			r, p, i);
	if (finding_is_of_order(finding))
		return what_is_unordered(finding, r, i);
	if (finding->message || !is_atomicity(finding))
		return finding->message;
	if (finding->evidence.route.facts & FACT_OVERTAKEN && finding->stale_use)
		return internf(
			"The address that is read at %s is used at %s, under a lock that was taken only after another thread had replaced it.",
			p, finding->stale_use);
	if (finding->code == 6 && finding->evidence.route.facts & FACT_EXAMINED &&
	    !(finding->evidence.route.facts & (FACT_VALUE | FACT_CARRIED | FACT_DECIDES)))
		return internf(
			"The write at %s replaces another thread's value, which this thread has not read.",
			i);
	switch (finding->code) {
	case 2:
		return internf(
			"Another thread wrote between the reads at %s and %s, so they can disagree.",
			p, i);
	case 3:
		return internf(
			"The read at %s gets another thread's write, not the one made at %s.", i,
			p);
	case 5:
		return internf("The read at %s sees a value that stands only between %s and %s.", r,
			       p, i);
	case 6:
		return internf(
			"The write at %s rests on a value that another thread had already replaced.",
			i);
	case 7:
		return internf(
			"Another thread wrote between the writes at %s and %s, which leaves the group with some values from each.",
			p, i);
	default:
		return NULL;
	}
}

static const char *which_calls(const struct route *route)
{
	if (!(route->facts & FACT_FOLLOWED) || !(route->flags & ROUTE_FORWARD) || !route->within ||
	    !route->p_call || !route->i_call)
		return NULL;
	return internf("%s() makes the first access in %s() and the second in %s().", route->within,
		       route->p_call, route->i_call);
}

static const char *which_lock(const struct finding *finding)
{
	const struct dropped *dropped = &finding->dropped;
	const char *text;

	if (!dropped->present)
		return NULL;
	text = internf("In between, %s is released at %s", dropped->name, dropped->released);
	if (dropped->retaken)
		text = internf("%s and taken again at %s", text, dropped->retaken);
	if (dropped->retaken && finding->stale_use)
		text = internf("%s, and the first value is then used at %s", text,
			       finding->stale_use);
	return internf("%s.", text);
}

const char *finding_sentence(const struct finding *finding, unsigned int nr)
{
	const char *allocated = finding->variable.allocated;
	const char *const sentences[] = {
		what_happened(finding), which_calls(&finding->evidence.route), which_lock(finding),
		allocated ? internf("The memory was allocated at %s.", allocated) : NULL
	};

	for (size_t i = 0; i < ARRAY_SIZE(sentences); i++) {
		if (sentences[i] && !nr--)
			return sentences[i];
	}
	return NULL;
}

const char *finding_explanation(const struct finding *finding)
{
	const char *text = finding_sentence(finding, 0);

	for (unsigned int nr = 1; finding_sentence(finding, nr); nr++)
		text = internf("%s %s", text, finding_sentence(finding, nr));
	return text;
}

static const char *const hiding[][2] = {
	{ "locked", "the last access is a locked read-modify-write" },
	{ "forced", "thread creation and join force this order" },
	{ "intended", "it kept recurring in good runs, so it is taken as intended" },
	{ "runtime", "it is a runtime's own business, such as a lock's or an allocator's" },
	{ "atomic", "an access is an atomic load or store, or cannot be told from one" },
	{ "guarded", "the code shows a lock that both accesses hold" },
	{ "lock-free", "a step of the cycle is not known to wait for a lock" },
	{ "scope", "it is not on a global, and --scope asks for those alone" },
	{ "routine", "it looks like ordinary communication between threads" },
	{ "folded", "it is part of another finding" },
	{ "suppressed", "a suppression matches it" },
	{ "baseline", "the baseline has it already" },
};

const char *finding_why_hidden(const struct finding *finding)
{
	for (size_t i = 0; finding->hidden && i < ARRAY_SIZE(hiding); i++) {
		if (!strcmp(finding->hidden, hiding[i][0]))
			return hiding[i][1];
	}
	return finding->hidden;
}

const char *finding_outline(const struct finding *finding)
{
	struct step_of steps[MAX_FINDING_STEPS];
	const size_t n = finding_steps(finding, steps);
	const char *places = NULL;

	for (const struct step_of *step = steps; step < steps + n; step++)
		places = places ? internf("%s, %s", places, frame_location(&step->access->at)) :
				  frame_location(&step->access->at);
	return internf("%s at %s",
		       is_atomicity(finding) ? internf("case %u", finding->code) : finding->kind,
		       places ? places : "?");
}

const char *finding_reasons(const struct finding *finding, bool against)
{
	const char *list = NULL;

	vec_for_each(reason, &finding->reasons) {
		if (reason->against == against)
			list = list ? internf("%s; %s", list, reason->text) : reason->text;
	}
	return list;
}

const char *finding_training(const struct finding *finding)
{
	const struct training *training = &finding->training;
	const char *runs = text_plural(training->runs, "good run", "good runs");
	const char *i = frame_location(&finding->access[AVIO_I].at);

	if (!training->present)
		return NULL;
	if (training->interleaved_runs)
		return internf("this happened in %u of %s", training->interleaved_runs, runs);
	if (finding_is_of_order(finding))
		return internf("this happened in none of %s", runs);
	if (!training->pairs)
		return internf(
			"%s was never seen to follow an earlier access, so the profile knows nothing of it",
			i);
	if (training->interleaved)
		return internf("%s was interleaved in %s, but never in this way", i, runs);
	return internf("%s ran %s in %s and was never interleaved: %s", i,
		       text_times(training->pairs), runs,
		       training->pairs >= INVARIANT_PAIRS ? "this breaks an invariant" :
							    "too few to call it an invariant");
}

const char *report_hunt_tally(const struct report *report)
{
	const uint64_t *counters = report->coverage.counters;
	const uint64_t judged = counters[AVIO_C_WINDOWS] + counters[AVIO_C_DISMISSED];
	uint64_t least = UINT64_MAX, most = 0;
	const char *text;

	if (!counters[AVIO_C_PAIRS])
		return NULL;
	text = internf("%s among %s", text_plural(counters[AVIO_C_WINDOWS], "window", "windows"),
		       text_plural(counters[AVIO_C_PAIRS], "pair of accesses",
				   "pairs of accesses"));
	if (counters[AVIO_C_PAIRS] > judged)
		text = internf("%s, with %s not judged in time to be watched", text,
			       text_count(counters[AVIO_C_PAIRS] - judged));
	vec_for_each(watched, &report->watched) {
		least = watched->times < least ? watched->times : least;
		most = watched->times > most ? watched->times : most;
	}
	if (least == most)
		text = internf("%s; watched %s", text, text_times(most));
	else if (report->watched.n)
		text = internf("%s; each watched %s to %s", text, text_count(least),
			       text_plural(most, "time", "times"));
	return counters[AVIO_C_RETIRED] ?
		       internf("%s; %s retired", text, text_count(counters[AVIO_C_RETIRED])) :
		       text;
}

const char *report_hidden_tally(const struct report *report)
{
	const char *list = NULL;

	for (size_t i = ARRAY_SIZE(hiding); i--;) {
		size_t n = 0;

		vec_for_each(finding, &report->findings)
			n += finding_hidden_as(finding, hiding[i][0]);
		if (n)
			list = internf("%s%s%s %s", list ? list : "", list ? ", " : "",
				       text_count(n), hiding[i][0]);
	}
	return list;
}
