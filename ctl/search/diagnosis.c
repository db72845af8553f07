// SPDX-License-Identifier: GPL-2.0
/* Puts a failing run and its cause into words. */
#include <string.h>

#include "diagnosis.h"
#include "report/describe.h"
#include "report/describe_failure.h"

/* Of the passing run, at most this many steps are told after those that have moved. */
#define MAX_OVERTAKEN 64

const char *failure_summary(const struct failure *failure)
{
	return failure_words(failure_names[failure->kind], failure->code);
}

static const char *mark_of(const struct cause *cause, enum avio_role role)
{
	static const char *const marks[2][AVIO_NR_ROLES] = { { "P", "R", "I" },
							     { NULL, "1st", "2nd" } };

	return marks[!cause->step[AVIO_P]][role];
}

/* The step of the passing run after which it tells nothing more about the difference. */
static uint32_t end_of_difference(const struct scene *scene, const struct blame *blame,
				  const struct run *failing)
{
	const struct run *run = scene->run;
	uint32_t end = sections_end(&scene->sections, blame->last_moved);
	const uint32_t remote =
		blame->kind ? step_counterpart(failing, blame->step[AVIO_R], run) : 0;

	if (remote > end && remote <= run->log.nr_steps && remote < end + MAX_OVERTAKEN)
		return remote;
	if (end < run->log.nr_steps) {
		const uint32_t next = run_step(run, ++end)->thread, most = end + MAX_OVERTAKEN;

		while (end < run->log.nr_steps && end < most &&
		       run_step(run, end + 1)->thread == next)
			end++;
	}
	return end;
}

void diagnosis_tell_passing(struct cause *cause, struct runner *runner, const struct blame *blame,
			    const struct run *failing)
{
	const struct run *run = &blame->passing;
	struct scene scene;
	struct moment last;

	scene_open(&scene, runner, run);
	tell_steps(&cause->passing, &scene, blame->cut, end_of_difference(&scene, blame, failing));
	vec_for_each(m, &cause->passing)
		m->moved = m->thread == blame->thread &&
			   m->step <= sections_end(&scene.sections, blame->last_moved);
	cause->parting_step = blame->cut;
	last = tell_step(&scene, blame->last_moved);
	cause->difference = internf(
		"The same schedule passes if thread %u %s before thread %u goes on:", blame->thread,
		last.at.module ? internf("gets past %s", frame_location(&last.at)) : "runs",
		run_step(failing, blame->cut)->thread);
	if (blame->kind && (!blame->step[AVIO_I] || blame->step[AVIO_I] > failing->log.nr_steps)) {
		last.step = 0;
		last.value = NULL;
		last.pending = true;
		*vec_push(&cause->unreached) = last;
	}
	scene_close(&scene);
}

static void tell_cause(struct diagnosis *diagnosis, const struct scene *scene,
		       const struct blame *blame)
{
	struct cause *cause = &diagnosis->cause;
	struct finding finding = { .kind = "atomicity", .code = blame->code };
	const char *where[AVIO_NR_ROLES] = { 0 };
	struct moment told[AVIO_NR_ROLES] = { 0 };

	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		if (role == AVIO_I && cause->unreached.n)
			told[role] = cause->unreached.v[0];
		else if (blame->step[role])
			told[role] = tell_step(scene, blame->step[role]);
		cause->step[role] = told[role].step;
		finding.access[role].at = told[role].at;
		where[role] = frame_location(&told[role].at);
	}
	cause->kind = blame->kind == VIOLATION_ORDER ? "order" : "atomicity";
	cause->number = blame->code;
	cause->variable = told[blame->kind == VIOLATION_VARIABLES ? AVIO_P : AVIO_I].object;
	if (blame->kind == VIOLATION_ATOMICITY) {
		cause->explanation = finding_explanation(&finding);
		for (int role = 0; role < AVIO_I; role++)
			diagnosis->blamed[role] = run_step(scene->run, blame->step[role])->code;
		diagnosis->blamed[AVIO_I] = run_step(&blame->passing, blame->last_moved)->code;
	} else if (blame->kind == VIOLATION_VARIABLES) {
		cause->second_variable = told[AVIO_I].object;
		cause->explanation =
			internf("Another thread used both between the accesses at %s and %s.",
				where[AVIO_P], where[AVIO_I]);
	} else {
		cause->explanation = internf("The access at %s came before the one at %s.",
					     where[AVIO_R], where[AVIO_I]);
	}
	cause->title = cause_title(cause);
}

static void mark(struct diagnosis *diagnosis, const struct run *run)
{
	const struct cause *cause = &diagnosis->cause;
	const uint32_t critical =
		cause->step[cause->step[AVIO_P] && cause->step[AVIO_I] ? AVIO_I : AVIO_R];

	vec_for_each(m, &diagnosis->history) {
		for (int role = 0; role < AVIO_NR_ROLES; role++) {
			if (m->step && m->step == cause->step[role])
				m->mark = mark_of(cause, role);
		}
	}
	vec_for_each(m, &cause->unreached) {
		*vec_push(&diagnosis->history) = *m;
		diagnosis->history.v[diagnosis->history.n - 1].mark = mark_of(cause, AVIO_I);
	}
	diagnosis->critical_step = run->log.nr_steps;
	if (critical && critical <= run->log.nr_steps && !failure_misuses(&run->failure))
		diagnosis->critical_step = critical;
}

void diagnosis_build(struct diagnosis *diagnosis, struct runner *runner, const struct run *run,
		     const struct blame *blame)
{
	struct scene scene;

	scene_open(&scene, runner, run);
	diagnosis->kind = failure_names[run->failure.kind];
	diagnosis->code = run->failure.code;
	diagnosis->summary = failure_summary(&run->failure);
	diagnosis->nr_steps = run->log.nr_steps;
	diagnosis->nr_preemptions = run_nr_preemptions(run);
	for (uint32_t step = 2; step <= run->log.nr_steps; step++)
		diagnosis->nr_switches +=
			run_step(run, step)->thread != run_step(run, step - 1)->thread;
	diagnosis->cause.present = true;
	diagnosis->cause.block = run->extra.block;
	if (blame && blame->kind)
		tell_cause(diagnosis, &scene, blame);
	tell_steps(&diagnosis->history, &scene, 1, run->log.nr_steps);
	if (failure_misuses(&run->failure))
		diagnosis->misuse = tell_misuse(&diagnosis->history, &scene);
	mark(diagnosis, run);
	if (failure_hangs(&run->failure))
		tell_stuck(&diagnosis->stuck, &scene);
	scene_close(&scene);
}
