// SPDX-License-Identifier: GPL-2.0
/* Marks for the scheduler, and how far a run has followed them. */
#include "gate.h"

static const uint8_t calls[NR_EVENT_KINDS] = {
	[EVENT_LOCK] = AVIO_CALL_LOCK,
	[EVENT_SPIN_LOCK] = AVIO_CALL_SPIN_LOCK,
	[EVENT_WRITE_LOCK] = AVIO_CALL_WRITE_LOCK,
	[EVENT_READ_LOCK] = AVIO_CALL_READ_LOCK,
	[EVENT_SEM_WAIT] = AVIO_CALL_SEM_WAIT,
	[EVENT_UNLOCK] = AVIO_CALL_UNLOCK,
	[EVENT_READ_UNLOCK] = AVIO_CALL_READ_UNLOCK,
	[EVENT_SEM_POST] = AVIO_CALL_SEM_POST,
	[EVENT_WAIT] = AVIO_CALL_COND_WAIT,
	[EVENT_SIGNAL] = AVIO_CALL_COND_SIGNAL,
	[EVENT_BROADCAST] = AVIO_CALL_COND_SIGNAL,
	[EVENT_BARRIER] = AVIO_CALL_BARRIER,
	[EVENT_CREATE] = AVIO_CALL_CREATE,
	[EVENT_RETAKE] = AVIO_CALL_LOCK,
};

static void make_room(struct draft *draft, uint32_t thread, uint32_t chain)
{
	while (draft->last_of_thread.n <= thread)
		(void)vec_push(&draft->last_of_thread);
	while (draft->last_of_chain.n <= chain)
		(void)vec_push(&draft->last_of_chain);
}

static void add_mark(struct draft *draft, struct avio_mark mark, uint32_t chain)
{
	make_room(draft, mark.thread, chain);
	mark.after = draft->last_of_chain.v[chain];
	*vec_push(&draft->marks) = mark;
	draft->last_of_chain.v[chain] = draft->last_of_thread.v[mark.thread] = draft->marks.n;
}

/* Scheduling starts only with the second thread. A wait releases its mutex in its own step. */
void draft_event(struct draft *draft, const struct event *event)
{
	make_room(draft, event->thread, event->object);
	if (event->kind == EVENT_RELEASE)
		draft->last_of_chain.v[event->object] = draft->last_of_thread.v[event->thread];
	else if (calls[event->kind] && (event->thread || event->index))
		add_mark(draft,
			 (struct avio_mark){ .code = event->code,
					     .thread = event->thread,
					     .kind = calls[event->kind] },
			 event->object);
}

void draft_access(struct draft *draft, uint32_t thread, uint64_t code, uint32_t chain)
{
	points_add(&draft->points, code, 0);
	add_mark(draft, (struct avio_mark){ .code = code, .thread = thread }, chain);
	draft->last_of_chain.v[0] = 0;
}

void draft_finish(struct draft *draft, struct gate *gate)
{
	const size_t n = draft->marks.n;
	uint32_t *next = xalloc((draft->last_of_thread.n + 1) * sizeof(*next));
	uint32_t *places = xalloc((n + 1) * sizeof(*places));

	gate_free(gate);
	gate->points = draft->points;
	gate->marks.v = xalloc((n + 1) * sizeof(*gate->marks.v));
	gate->marks.n = gate->marks.cap = n;
	vec_for_each(mark, &draft->marks)
		next[mark->thread + 1]++;
	for (size_t thread = 1; thread < draft->last_of_thread.n; thread++)
		next[thread] += next[thread - 1];
	for (size_t i = 0; i < n; i++) {
		struct avio_mark mark = draft->marks.v[i];

		mark.after = places[mark.after];
		gate->marks.v[next[mark.thread]] = mark;
		places[i + 1] = ++next[mark.thread];
	}
	free(next);
	free(places);
	vec_free(&draft->marks);
	vec_free(&draft->last_of_chain);
	vec_free(&draft->last_of_thread);
}

void gate_of_record(struct gate *gate, const struct record *record)
{
	struct draft draft = { 0 };

	vec_for_each(index, &record->order)
		draft_event(&draft, &record->events.v[*index]);
	draft_finish(&draft, gate);
}

void gate_free(struct gate *gate)
{
	vec_free(&gate->marks);
	vec_free(&gate->points);
}

struct follower {
	const struct gate *gate;
	const struct run *run;
	uint32_t nr_threads;
	uint32_t *next; /* by thread: 1 + the index of its next mark; or 0 */
	uint32_t *steps; /* by 1 + a mark's index: the step that took it; or 0 */
};

static const struct avio_mark *next_mark(const struct follower *f, uint32_t thread)
{
	const uint32_t next = f->next[thread];

	return next && next <= f->gate->marks.n && f->gate->marks.v[next - 1].thread == thread ?
		       &f->gate->marks.v[next - 1] :
		       NULL;
}

/* A call that has waited inside goes on as another step of its kind, which only writes. */
static bool needs_mark(const struct avio_sched_step *step)
{
	return avio_call_is_marked(step->kind) && step->access[0] != AVIO_STEP_WRITES;
}

/* The threads wait for each other, so the first step out of order may be an innocent one's. */
static void find_culprit(const struct follower *f, uint32_t from, struct departure *departure)
{
	int worst = -1;

	for (uint32_t thread = 0; thread < f->nr_threads; thread++) {
		const struct avio_mark *mark = next_mark(f, thread);
		struct avio_sched_step call = { 0 };
		int guilt;

		for (uint32_t step = from; step <= run_end(f->run) && !call.kind; step++) {
			if (run_step(f->run, step)->thread == thread &&
			    needs_mark(run_step(f->run, step)))
				call = *run_step(f->run, step);
		}
		if (!mark)
			guilt = call.kind && call.kind != AVIO_CALL_EXIT ? 2 : -1;
		else if (call.kind)
			guilt = avio_step_is_mark(&call, mark) ? 0 : 4;
		else
			guilt = thread >= f->run->log.nr_threads      ? 0 :
				!mark->after || f->steps[mark->after] ? 3 :
									1;
		if (guilt > worst) {
			worst = guilt;
			departure->thread = thread;
			departure->expected = mark;
			departure->instead = call;
		}
	}
}

struct departure gate_follow(const struct gate *gate, struct run *run, bool in_order,
			     uint32_t crasher)
{
	const size_t n = gate->marks.n;
	const uint32_t nr_marked = n ? gate->marks.v[n - 1].thread + 1 : 0;
	struct departure departure = { .thread = AVIO_NO_THREAD };
	struct follower f = {
		.gate = gate,
		.run = run,
		.nr_threads = nr_marked > run->log.nr_threads ? nr_marked : run->log.nr_threads,
		.steps = xalloc((n + 1) * sizeof(*f.steps)),
	};
	uint32_t step = 1;

	f.next = xalloc((f.nr_threads + 1) * sizeof(*f.next));
	for (size_t i = n; i; i--)
		f.next[gate->marks.v[i - 1].thread] = i;
	for (; step <= run->log.nr_steps && departure.nr_taken < n; step++) {
		struct avio_sched_step *at = (struct avio_sched_step *)run_step(run, step);
		const struct avio_mark *mark = next_mark(&f, at->thread);

		if (!needs_mark(at))
			continue;
		if (!mark || !avio_step_is_mark(at, mark) ||
		    (in_order && mark->after && !f.steps[mark->after]))
			break;
		if (in_order && f.steps[mark->after] > at->cause)
			at->cause = f.steps[mark->after];
		f.steps[f.next[at->thread]++] = step;
		departure.nr_taken++;
	}
	if (departure.nr_taken < n &&
	    (step <= run->log.nr_steps || crasher >= run->log.nr_threads || next_mark(&f, crasher)))
		find_culprit(&f, step, &departure);
	free(f.next);
	free(f.steps);
	return departure;
}
