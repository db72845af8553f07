// SPDX-License-Identifier: GPL-2.0
/* Puts steps into words. */
#include <inttypes.h>
#include <string.h>

#include "report/describe.h"
#include "scene.h"

/* Larger numbers are likelier to be addresses or bits. */
#define MAX_DECIMAL 99999

static const char *const actions[AVIO_END_OF_CALLS] = {
	[AVIO_STEP_START] = "starts",
	[AVIO_STEP_JOIN] = "joins",
	[AVIO_STEP_WAIT] = "waits for",
	[AVIO_STEP_WOKEN] = "is woken",
	[AVIO_STEP_TIMEOUT] = "has slept",
	[AVIO_CALL_LOCK] = "locks",
	[AVIO_CALL_SPIN_LOCK] = "locks",
	[AVIO_CALL_WRITE_LOCK] = "write-locks",
	[AVIO_CALL_READ_LOCK] = "read-locks",
	[AVIO_CALL_SEM_WAIT] = "takes from",
	[AVIO_CALL_UNLOCK] = "unlocks",
	[AVIO_CALL_READ_UNLOCK] = "unlocks",
	[AVIO_CALL_SEM_POST] = "posts",
	[AVIO_CALL_COND_WAIT] = "waits for",
	[AVIO_CALL_COND_SIGNAL] = "signals",
	[AVIO_CALL_BARRIER] = "arrives at",
	[AVIO_CALL_DESTROY] = "destroys",
	[AVIO_CALL_FREE] = "frees",
	[AVIO_CALL_KILL] = "interrupts a thread",
	[AVIO_CALL_EXIT] = "ends the process",
	[AVIO_CALL_CREATE] = "starts a thread",
};

const char *tell_action(unsigned int kind)
{
	return kind < AVIO_END_OF_CALLS ? actions[kind] : NULL;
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

/* Of a runtime's accesses, only taking and releasing a lock are told. */
static const char *runtimes_action(const struct scene *scene, uint32_t step)
{
	const struct avio_sched_step *at = run_step(scene->run, step);

	for (int i = 0; i < MAX_HELD && at->before && !at->after; i++) {
		const uint32_t taken = scene->sections.at[step].taken[i];

		if (taken && run_step(scene->run, taken)->addr[0] == at->addr[0])
			return "unlocks";
	}
	return scene->sections.takes[step] ? "locks" : NULL;
}

static void tell_access(const struct scene *scene, const struct avio_sched_step *step,
			struct moment *m)
{
	static const char *const kinds[] = { NULL, "reads", "writes", "updates" };
	const char *after = number(step->after, step->size[0]);

	m->action = kinds[step->access[0] & 3];
	if (m->pending || !(step->flags & AVIO_STEP_VALUES))
		return;
	m->value = step->access[0] == (AVIO_STEP_READS | AVIO_STEP_WRITES) ?
			   internf("%s -> %s", number(step->before, step->size[0]), after) :
			   after;
}

static struct moment tell_deed(const struct scene *scene, uint32_t step)
{
	const struct avio_sched_step *at = run_step(scene->run, step);
	struct moment m = {
		.step = step,
		.thread = at->thread,
		.action = tell_action(at->kind),
		.pending = step > scene->run->log.nr_steps,
	};

	if (at->flags & AVIO_STEP_VOID)
		m.action = "handles a signal";
	else if (step_is_own(at))
		tell_access(scene, at, &m);
	else if (at->kind == AVIO_STEP_ACCESS)
		m.action = runtimes_action(scene, step);
	else if (at->flags & AVIO_STEP_FAILED)
		m.action = "finds taken";
	else if (at->kind == AVIO_STEP_TIMEOUT && at->addr[0])
		m.action = "times out on";
	else if (at->kind == AVIO_STEP_JOIN && !at->cause && !m.pending)
		m.action = NULL;
	return m;
}

static void tell_place(const struct scene *scene, struct moment *m)
{
	const struct avio_sched_step *at = run_step(scene->run, m->step);

	if (step_is_own(at))
		m->instruction = codes_instruction(scene->runner, at->code);
	if (at->kind == AVIO_STEP_JOIN && at->cause)
		m->object = internf("thread %u", run_step(scene->run, at->cause)->thread);
	else if (at->access[0] && at->kind != AVIO_STEP_WOKEN)
		m->object = scene_object(scene, m->step);
	m->at = scene_frame(scene, m->step, &m->via);
	if (at->kind == AVIO_CALL_EXIT && m->at.system)
		m->at = (struct frame){ 0 };
}

struct moment tell_step(const struct scene *scene, uint32_t step)
{
	struct moment m = tell_deed(scene, step);

	if (m.action)
		tell_place(scene, &m);
	return m;
}

/* Most steps of a long run have no snapshot, and are the same few again and again. */
static void recall_place(const struct scene *scene, struct moment *m, struct map *known)
{
	const struct avio_sched_step *at = run_step(scene->run, m->step);
	const uint64_t key[] = {
		at->code, at->caller, at->addr[0], at->size[0], at->kind, at->flags
	};
	const struct moment *like;
	void **slot;

	if (scene->snapshots[m->step] || !at->access[0])
		return tell_place(scene, m);
	slot = map_slot(known, key, sizeof(key));
	if (!*slot) {
		tell_place(scene, m);
		*slot = xcopy(m, sizeof(*m));
	}
	like = *slot;
	m->instruction = like->instruction;
	m->object = like->object;
	m->at = like->at;
}

void tell_steps(struct moments *moments, const struct scene *scene, uint32_t first, uint32_t last)
{
	struct map known = { 0 };
	bool preempts = false;

	for (uint32_t step = first; step <= last; step++) {
		struct moment m = tell_deed(scene, step);

		preempts |= step > first && run_preempts(scene->run, step);
		if (!m.action)
			continue;
		recall_place(scene, &m, &known);
		m.preempts = preempts;
		preempts = false;
		*vec_push(moments) = m;
	}
	map_free(&known, free);
}

/* The last one of its kind, as the address may have had an earlier life. */
static const struct avio_sched_snapshot *block_snapshot(const struct run *run,
							enum avio_snapshot_kind kind)
{
	for (uint32_t i = run->extra.nr_snapshots; i--;) {
		if (run->snapshots[i].kind == kind && run->snapshots[i].addr == run->extra.block)
			return &run->snapshots[i];
	}
	return NULL;
}

/* Returns its moment, which a free that was a step has already. */
static struct moment insert(struct moments *history, const struct scene *scene,
			    const struct avio_sched_snapshot *snapshot, const char *object)
{
	const bool frees = snapshot->kind == AVIO_SNAPSHOT_FREE;
	size_t at = 0;

	while (at < history->n && history->v[at].step <= snapshot->step)
		at++;
	if (!frees || !at || history->v[at - 1].step != snapshot->step ||
	    run_step(scene->run, snapshot->step)->kind != AVIO_CALL_FREE ||
	    run_step(scene->run, snapshot->step)->addr[0] != snapshot->addr) {
		*vec_push(history) = (struct moment){ 0 };
		memmove(history->v + at + 1, history->v + at,
			(history->n - at - 1) * sizeof(*history->v));
		history->v[at++] = (struct moment){
			.thread = snapshot->thread,
			.action = frees ? "frees" : "allocates",
			.at = scene_caller(scene, snapshot, NULL),
		};
	}
	history->v[at - 1].object = object;
	history->v[at - 1].stands_out = true;
	return history->v[at - 1];
}

static const char *by_and_at(const struct moment *m)
{
	return m->at.module ? internf("by thread %u at %s", m->thread, frame_location(&m->at)) :
			      internf("by thread %u", m->thread);
}

const char *tell_misuse(struct moments *history, const struct scene *scene)
{
	const struct run *run = scene->run;
	const struct avio_sched_snapshot *born = block_snapshot(run, AVIO_SNAPSHOT_ALLOCATION);
	const struct avio_sched_snapshot *freed = block_snapshot(run, AVIO_SNAPSHOT_FREE);
	const char *name = scene_object(scene, run->log.nr_steps), *text = "The block was ";
	struct moment use = tell_step(scene, run->log.nr_steps), m;

	if (!strncmp(name, "0x", 2))
		name = internf("the block at %#" PRIx64, (uint64_t)run->extra.block);
	name = internf("%.*s", (int)strcspn(name, ".["), name);
	if (freed)
		m = insert(history, scene, freed, name);
	if (born) {
		const struct moment birth = insert(history, scene, born, name);

		text = internf("%sallocated %s, ", text, by_and_at(&birth));
	}
	return internf("%sfreed%s%s, and then %s %s.", text, freed ? " " : "",
		       freed ? by_and_at(&m) : "",
		       run->failure.kind == FAILURE_DOUBLE_FREE ? "freed again" : "used",
		       by_and_at(&use));
}
