// SPDX-License-Identifier: GPL-2.0
/* Puts a failing run into words. */
#include <inttypes.h>
#include <string.h>

#include "diagnosis.h"
#include "report/describe.h"

/* Larger numbers are likelier to be addresses or bits. */
#define MAX_DECIMAL 99999

struct teller {
	const struct runner *runner;
	const struct run *run;
	struct violation violation;
	struct map mutexes; /* by address: 1 + the thread that holds it, or UINTPTR_MAX */
};

const char *failure_summary(const struct failure *failure)
{
	switch (failure->kind) {
	case FAILURE_SIGNAL:
		return internf("was ended by signal %u (%s)", failure->code,
			       strsignal((int)failure->code));
	case FAILURE_ASSERTION:
		return "failed an assertion";
	case FAILURE_STATUS:
		return internf("exited with status %u", failure->code);
	case FAILURE_DEADLOCK:
		return "deadlocked";
	case FAILURE_TIMEOUT:
		return "timed out";
	default:
		return "passed";
	}
}

const char *triple_title(uint32_t number, const char *variable)
{
	return finding_title(&(struct finding){
		.kind = "atomicity", .code = number, .variable.name = variable });
}

static const char *number(uint64_t value, uint32_t size)
{
	const int spare = size < sizeof(value) ? 64 - 8 * (int)size : 0;
	const int64_t extended = (int64_t)(value << spare) >> spare;

	if (value <= MAX_DECIMAL)
		return internf("%" PRIu64, value);
	if (extended < 0 && extended >= -MAX_DECIMAL)
		return internf("%" PRId64, extended);
	return internf("%#" PRIx64, value);
}

static uintptr_t *holder_of(struct teller *t, uint64_t addr)
{
	return (uintptr_t *)map_slot(&t->mutexes, &addr, sizeof(addr));
}

/* A lock's word is named for the lock, not for the C library's field in it. */
static const char *sync_name(const struct teller *t, const struct avio_sched_step *step)
{
	const char *name = codes_variable(t->runner, step->addr[0], step->size[0], step->caller);
	const char *inside = strstr(name, ".__");

	if (strstr(name, "._M_") && (!inside || strstr(name, "._M_") < inside))
		inside = strstr(name, "._M_");
	return inside ? internf("%.*s", (int)(inside - name), name) : name;
}

static const char *thread_name(uint32_t thread)
{
	return internf("thread %u", thread);
}

/* Of the C library's accesses, only taking and releasing a mutex are told. */
static void tell_runtime(struct teller *t, const struct avio_sched_step *step, struct moment *m)
{
	uintptr_t *holder = holder_of(t, step->addr[0]);

	if ((step->flags & AVIO_STEP_ACQUIRE) && !*holder)
		*holder = UINTPTR_MAX;
	if (!*holder || !step->before == !step->after)
		return;
	*holder = step->after ? step->thread + 1UL : UINTPTR_MAX;
	m->action = step->after ? "locks" : "unlocks";
	m->object = sync_name(t, step);
}

static void tell_access(const struct teller *t, const struct avio_sched_step *step,
			struct moment *m)
{
	static const char *const actions[] = { NULL, "reads", "writes", "updates" };
	const char *after = number(step->after, step->size[0]);

	m->action = actions[step->access[0] & 3];
	m->object = codes_variable(t->runner, step->addr[0], step->size[0], step->code);
	m->instruction = codes_instruction(t->runner, step->code);
	if (m->pending || !(step->flags & AVIO_STEP_VALUES))
		return;
	m->value = step->access[0] == (AVIO_STEP_READS | AVIO_STEP_WRITES) ?
			   internf("%s -> %s", number(step->before, step->size[0]), after) :
			   after;
}

static void tell_event(struct teller *t, const struct avio_sched_step *step, struct moment *m)
{
	static const char *const actions[AVIO_NR_STEP_KINDS] = {
		[AVIO_STEP_START] = "starts",	   [AVIO_STEP_JOIN] = "joins",
		[AVIO_STEP_WAIT] = "waits for",	   [AVIO_STEP_WOKEN] = "is woken",
		[AVIO_STEP_TIMEOUT] = "has slept",
	};

	m->action = actions[step->kind];
	if (step->kind == AVIO_STEP_JOIN && step->cause)
		m->object = thread_name(run_step(t->run, step->cause)->thread);
	if (step->kind == AVIO_STEP_TIMEOUT && step->addr[0])
		m->action = "times out on";
	if (step->addr[0] && step->kind != AVIO_STEP_WOKEN)
		m->object = sync_name(t, step);
}

static const char *mark_of(const struct violation *violation, uint32_t step)
{
	static const char *const marks[2][AVIO_NR_ROLES] = { { "P", "R", "I" },
							     { NULL, "1st", "2nd" } };

	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		if (violation->step[role] == step)
			return marks[violation->kind == VIOLATION_ORDER][role];
	}
	return NULL;
}

static struct moment tell(struct teller *t, uint32_t index)
{
	const struct avio_sched_step *step = run_step(t->run, index);
	const bool own = step->kind == AVIO_STEP_ACCESS && !(step->flags & AVIO_STEP_RUNTIME);
	struct moment m = {
		.step = index,
		.thread = step->thread,
		.mark = mark_of(&t->violation, index),
		.pending = index > t->run->log.nr_steps,
	};

	if (own)
		tell_access(t, step, &m);
	else if (step->kind == AVIO_STEP_ACCESS)
		tell_runtime(t, step, &m);
	else
		tell_event(t, step, &m);
	if (m.action && (own || step->caller))
		m.at = codes_frame(t->runner, own ? step->code : 0, step->caller);
	return m;
}

static struct moment tell_stuck(struct teller *t, uint32_t index)
{
	const struct avio_sched_step *step = run_step(t->run, index);
	const uintptr_t holder = *holder_of(t, step->addr[0]);
	struct moment m = tell(t, index);

	if (step->kind == AVIO_STEP_JOIN) {
		m.action = "waits for";
		m.object = internf("%s to exit", m.object ? m.object : "a thread");
	} else if (step->kind == AVIO_STEP_WOKEN || (step->flags & AVIO_STEP_ACQUIRE)) {
		m.action = "waits for";
		m.object = sync_name(t, step);
		if (holder && holder != UINTPTR_MAX)
			m.object = internf("%s, which %s holds", m.object, thread_name(holder - 1));
	} else if (step->kind == AVIO_STEP_ACCESS) {
		m.action = "is about to use";
		m.object = m.object ? m.object : sync_name(t, step);
	} else {
		m.action = step->kind == AVIO_STEP_TIMEOUT ? "sleeps" : "could go on";
	}
	m.at = codes_frame(t->runner, step->flags & AVIO_STEP_RUNTIME ? 0 : step->code,
			   step->caller);
	return m;
}

static void tell_violation(const struct teller *t, struct diagnosis *diagnosis)
{
	const struct violation *v = &t->violation;
	const uint64_t code = run_step(t->run, v->step[AVIO_R])->code;
	const char *second = codes_variable(t->runner, v->addr[1], v->size[1], code);
	struct finding finding = { .kind = "atomicity", .code = v->code };
	const char *where[AVIO_NR_ROLES] = { 0 };

	for (int role = !v->step[AVIO_P]; role < AVIO_NR_ROLES && v->step[role]; role++) {
		const struct avio_sched_step *step = run_step(t->run, v->step[role]);

		finding.access[role].at = codes_frame(t->runner, step->code, step->caller);
		where[role] = frame_location(&finding.access[role].at);
	}
	diagnosis->variable = codes_variable(t->runner, v->addr[0], v->size[0], code);
	diagnosis->violation_kind = v->kind == VIOLATION_ORDER ? "order" : "atomicity";
	diagnosis->violation_case = v->code;
	diagnosis->critical_step =
		v->kind == VIOLATION_ORDER || v->step[AVIO_I] > t->run->log.nr_steps ?
			v->step[AVIO_R] :
			v->step[AVIO_I];
	if (v->kind == VIOLATION_ATOMICITY) {
		diagnosis->violation = triple_title(v->code, diagnosis->variable);
		diagnosis->explanation = finding_explanation(&finding);
	} else if (v->kind == VIOLATION_VARIABLES) {
		diagnosis->violation = internf("atomicity violation across %s and %s",
					       diagnosis->variable, second);
		diagnosis->explanation =
			internf("Another thread used both between the accesses at %s and %s.",
				where[AVIO_P], where[AVIO_I]);
	} else {
		diagnosis->violation = internf("order violation on %s", diagnosis->variable);
		diagnosis->explanation =
			!v->step[AVIO_I] ?
				internf("The read at %s was the last before the failure, and no other thread had yet written there.",
					where[AVIO_R]) :
				internf("The access at %s came before the one at %s, the last race in this run.",
					where[AVIO_R], where[AVIO_I]);
	}
}

void diagnosis_build(struct diagnosis *diagnosis, const struct runner *runner,
		     const struct run *run)
{
	struct teller t = { .runner = runner, .run = run, .violation = violation_find(run) };
	const bool hangs = run->failure.kind >= FAILURE_DEADLOCK;
	bool preempts = false;

	diagnosis->kind = failure_names[run->failure.kind];
	diagnosis->code = run->failure.code;
	diagnosis->summary = failure_summary(&run->failure);
	diagnosis->nr_steps = run->log.nr_steps;
	diagnosis->nr_preemptions = run_nr_preemptions(run);
	diagnosis->critical_step = run->log.nr_steps;
	if (t.violation.kind)
		tell_violation(&t, diagnosis);
	for (uint32_t step = 1; step <= run->log.nr_steps; step++) {
		struct moment m = tell(&t, step);

		diagnosis->nr_switches += step > 1 && m.thread != run_step(run, step - 1)->thread;
		preempts |= run_preempts(run, step);
		if (!m.action)
			continue;
		m.preempts = preempts;
		preempts = false;
		*vec_push(&diagnosis->history) = m;
	}
	for (uint32_t i = 1; i <= run->log.nr_pending; i++) {
		if (mark_of(&t.violation, run->log.nr_steps + i))
			*vec_push(&diagnosis->history) = tell(&t, run->log.nr_steps + i);
		if (hangs)
			*vec_push(&diagnosis->stuck) = tell_stuck(&t, run->log.nr_steps + i);
	}
	map_free(&t.mutexes, NULL);
}

void diagnosis_free(struct diagnosis *diagnosis)
{
	vec_free(&diagnosis->history);
	vec_free(&diagnosis->stuck);
}
