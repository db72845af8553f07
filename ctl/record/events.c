// SPDX-License-Identifier: GPL-2.0
/* From each thread's log to events that name no address, and to an order of them all. */
#include "record.h"

#define MAX_EVENTS 200000000

/* An event as its object saw it. */
struct tick {
	uint64_t object, clock;
	uint32_t event;
	bool is_release; /* it comes after the event that has set the clock */
};

struct decoder {
	struct record *record;
	VEC(struct tick) ticks;
	struct map codes; /* by return address */
};

static bool take_number(const struct bytes *bytes, size_t *position, uint64_t *number)
{
	*number = 0;
	for (int shift = 0; shift < 64 && *position < bytes->n; shift += 7) {
		const uint8_t byte = bytes->v[(*position)++];

		*number |= (uint64_t)(byte & 0x7f) << shift;
		if (byte < 0x80)
			return true;
	}
	return false;
}

/* A thread's function can end in a jump to a lock's, whose caller is then avio's or the C library's. */
static uint64_t code_of_call(struct decoder *d, uint64_t caller)
{
	const struct mappings *files = &d->record->info.files;
	void **slot = map_slot(&d->codes, &caller, sizeof(caller));

	if (!*slot) {
		const struct mapping *file = mapping_at(files, caller - 1);
		const bool is_known = file && !mapping_is_recorder(file) && !mapping_is_libc(file);

		*slot = xcopy(&(uint64_t){ is_known ? mappings_code(files, caller - 1) : 0 },
			      sizeof(uint64_t));
	}
	return *(uint64_t *)*slot;
}

/* Replaces the thread's last event by its next. */
static bool take_event(const struct bytes *log, size_t *position, struct logged_event *event)
{
	const uint8_t first = log->v[(*position)++];
	uint64_t result = 0, caller, object = 0;

	if (((first & EVENT_HAS_RESULT) && !take_number(log, position, &result)) ||
	    !take_number(log, position, &caller) ||
	    ((first & EVENT_HAS_OBJECT) && !take_number(log, position, &object)) ||
	    ((first & EVENT_HAS_CLOCK) && !take_number(log, position, &event->clock)))
		return false;
	event->kind = first & EVENT_KIND_BITS;
	event->result = (int32_t)unfold_sign(result);
	event->caller += unfold_sign(caller);
	event->object += unfold_sign(object);
	return true;
}

static const char *decode_thread(struct decoder *d, uint32_t number)
{
	struct record *record = d->record;
	struct record_thread *thread = &record->threads.v[number];
	struct logged_event e = { 0 };

	thread->first = record->events.n;
	for (size_t at = 0; at < thread->log.n; thread->nr_events++) {
		if (!take_event(&thread->log, &at, &e))
			return "an event is incomplete";
		if (!e.kind || e.kind >= NR_EVENT_KINDS || record->events.n == MAX_EVENTS ||
		    (e.kind == EVENT_START) != (number && !thread->nr_events) ||
		    (e.kind == EVENT_CREATE && (!e.clock || e.clock >= MAX_THREADS)))
			return "an event is of an unknown kind, or out of place";
		if (e.kind != EVENT_IDLE)
			*vec_push(&d->ticks) = (struct tick){ e.object, e.clock, record->events.n,
							      event_kind_releases(e.kind) };
		*vec_push(&record->events) = (struct event){
			.code = code_of_call(d, e.caller),
			.thread = number,
			.index = thread->nr_events,
			.after = NO_EVENT,
			.other = e.kind == EVENT_CREATE ? e.clock : AVIO_NO_THREAD,
			.result = e.result,
			.kind = e.kind,
		};
	}
	return NULL;
}

static int by_object_and_clock(const void *a, const void *b)
{
	const struct tick *x = a, *y = b;

	if (x->object != y->object || x->clock != y->clock)
		return COMPARE(x->object, y->object) ?: COMPARE(x->clock, y->clock);
	return COMPARE(x->is_release, y->is_release) ?: COMPARE(x->event, y->event);
}

/*
 * A failed try reads the clock a moment after it found the lock taken, and the holder may have
 * let go by then. Such a try moves back into that critical section.
 */
static void place_failed_tries(const struct record *record, struct tick *ticks, size_t n)
{
	size_t release = n;

	for (size_t i = 0; i < n; i++) {
		const struct event *event = &record->events.v[ticks[i].event];
		const struct tick tick = ticks[i];

		if (event_releases(event) || (event->kind == EVENT_SEM_POST && release == n)) {
			release = i;
		} else if (event->kind > EVENT_SEM_WAIT || release == n) {
			continue;
		} else if (!event->result) {
			release = n;
		} else if (record->events.v[ticks[release].event].thread != event->thread) {
			for (size_t j = i; j > release; j--)
				ticks[j] = ticks[j - 1];
			ticks[release++] = tick;
		}
	}
}

/* A pthread_t is used again, but not before the thread that had it has been joined. */
static void chain_object(struct record *record, const struct tick *ticks, size_t n, uint32_t object)
{
	uint32_t last = NO_EVENT, started = AVIO_NO_THREAD;

	for (size_t i = 0; i < n; i++) {
		struct event *event = &record->events.v[ticks[i].event];

		event->object = object;
		if (event->kind == EVENT_START) {
			started = event->thread;
		} else if (event->kind == EVENT_JOIN) {
			event->other = started;
		} else {
			event->after = last;
			last = ticks[i].event;
		}
	}
}

static void chain_objects(struct decoder *d)
{
	struct record *record = d->record;
	struct tick *ticks = d->ticks.v;

	vec_sort(&d->ticks, by_object_and_clock);
	for (size_t i = 0, n; i < d->ticks.n; i += n) {
		for (n = 1; i + n < d->ticks.n && ticks[i + n].object == ticks[i].object;)
			n++;
		place_failed_tries(record, ticks + i, n);
		chain_object(record, ticks + i, n, ++record->nr_objects);
	}
	record->nr_objects++;
}

static void link_starts(struct record *record)
{
	vec_for_each(event, &record->events) {
		while (event->kind == EVENT_CREATE && record->threads.n <= event->other)
			(void)vec_push(&record->threads);
		if (event->kind == EVENT_CREATE && record->threads.v[event->other].nr_events)
			record->events.v[record->threads.v[event->other].first].after =
				event - record->events.v;
	}
}

/* What must be in the order before this event can be; or NO_EVENT. */
static uint32_t awaited(const struct record *record, const struct event *event)
{
	const struct record_thread *joined;

	if (event->kind != EVENT_JOIN || event->other == AVIO_NO_THREAD)
		return event->after;
	joined = &record->threads.v[event->other];
	return joined->first + joined->nr_events - 1;
}

/* Each thread goes on until it must wait, and is taken up again by the event that it waits for. */
static void find_order(struct record *record, uint32_t *done)
{
	uint32_t *first_waiter = xalloc((record->events.n + 1) * sizeof(uint32_t));
	uint32_t *next_waiter = xalloc((record->threads.n + 1) * sizeof(uint32_t));
	VEC(uint32_t) ready = { 0 };

	for (uint32_t thread = record->threads.n; thread--;)
		*vec_push(&ready) = thread;
	while (ready.n) {
		const uint32_t thread = ready.v[--ready.n];

		for (const struct event *event;
		     (event = record_event(record, thread, done[thread])); done[thread]++) {
			const uint32_t before = awaited(record, event);

			if (before == NO_EVENT && event->kind == EVENT_START)
				break;
			if (before != NO_EVENT && record->events.v[before].index >=
							  done[record->events.v[before].thread]) {
				next_waiter[thread] = first_waiter[before];
				first_waiter[before] = thread + 1;
				break;
			}
			*vec_push(&record->order) = event - record->events.v;
			for (uint32_t waiter = first_waiter[event - record->events.v]; waiter;
			     waiter = next_waiter[waiter - 1])
				*vec_push(&ready) = waiter - 1;
		}
	}
	vec_free(&ready);
	free(first_waiter);
	free(next_waiter);
}

/* They were numbered by address. */
static void name_objects(struct record *record)
{
	uint32_t *names = xalloc(record->nr_objects * sizeof(*names)), nr_names = 0;

	vec_for_each(event, &record->events) {
		if (event->object && !names[event->object])
			names[event->object] = ++nr_names;
		event->object = names[event->object];
	}
	free(names);
}

const char *record_decode(struct record *record)
{
	struct decoder d = { .record = record };
	const char *why = NULL;
	uint32_t *done;

	for (uint32_t thread = 0; !why && thread < record->threads.n; thread++)
		why = decode_thread(&d, thread);
	if (!why)
		chain_objects(&d);
	vec_free(&d.ticks);
	map_free(&d.codes, free);
	if (why)
		return why;
	name_objects(record);
	link_starts(record);
	done = xalloc((record->threads.n + 1) * sizeof(*done));
	find_order(record, done);
	record->is_truncated |= record->order.n < record->events.n;
	for (uint32_t thread = 0; thread < record->threads.n; thread++)
		record->threads.v[thread].nr_events = done[thread];
	free(done);
	return NULL;
}
