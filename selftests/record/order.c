// SPDX-License-Identifier: GPL-2.0
/* From made-up logs to the order that they stand for; and what a cut or a flipped bit does. */
#include <string.h>

#include "ktap.h"
#include "record/gate.h"
#include "sched/arbiter.h"

enum { MUTEX = 0x100, COND = 0x200, THREAD = 0x1000 };

struct logged {
	uint32_t thread;
	enum event_kind kind;
	uint64_t object, clock;
	int result;
};

/* Thread 0 starts two others. */
#define TWO_THREADS                                                 \
	{ 0, EVENT_CREATE, 0, 1, 0 }, { 0, EVENT_CREATE, 0, 2, 0 }, \
		{ 1, EVENT_START, THREAD + 1, 1, 0 },               \
	{                                                           \
		2, EVENT_START, THREAD + 2, 1, 0                    \
	}

static struct bytes file_of(const struct logged *events, size_t n)
{
	const struct record_info info = { .command = "test", .failure_name = "status" };
	struct logged_event last[3] = { 0 };
	struct bytes file = { 0 };
	FILE *out = open_memstream((char **)&file.v, &file.n);

	record_write_info(out, &info);
	for (const struct logged *e = events; e < events + n; e++) {
		const struct logged_event event = { 0, e->object, e->clock, e->result, e->kind };
		uint8_t bytes[MAX_EVENT_BYTES];

		record_write_bytes(out, STREAM_EVENTS, e->thread, bytes,
				   put_event(bytes, &event, &last[e->thread]) - bytes);
		last[e->thread] = event;
	}
	record_write_end(out);
	fclose(out);
	return file;
}

static struct record record_of(const struct logged *events, size_t n)
{
	struct bytes file = file_of(events, n);
	struct record record = { 0 };

	if (record_parse(&record, file.v, file.n))
		abort();
	vec_free(&file);
	return record;
}

/* The threads of the events on the object that thread 1 uses first, in order, as digits. */
static long users(const struct record *record)
{
	long digits = 0;

	vec_for_each(index, &record->order) {
		const struct event *event = &record->events.v[*index];

		if (event->object == record_event(record, 1, 1)->object)
			digits = 10 * digits + event->thread;
	}
	return digits;
}

static const struct logged sections[] = {
	TWO_THREADS,
	{ 1, EVENT_LOCK, MUTEX, 7, 0 },
	{ 1, EVENT_UNLOCK, MUTEX, 7, 0 },
	{ 2, EVENT_LOCK, MUTEX, 3, 0 },
	{ 2, EVENT_UNLOCK, MUTEX, 5, 0 },
	{ 2, EVENT_LOCK, MUTEX, 8, 16 },
};

static void test_order(void)
{
	struct record record = record_of(sections, ARRAY_SIZE(sections) - 1), moved;
	struct logged elsewhere[ARRAY_SIZE(sections)];

	ktap_eq(users(&record), 2211, "critical sections come in the order of the clock");
	record_free(&record);
	record = record_of(sections, ARRAY_SIZE(sections));
	ktap_eq(users(&record), 22121,
		"a failed try that read the clock late moves into its section");

	memcpy(elsewhere, sections, sizeof(sections));
	for (size_t i = 0; i < ARRAY_SIZE(elsewhere); i++)
		elsewhere[i].object = elsewhere[i].object == MUTEX ? 0x9000 : elsewhere[i].object;
	moved = record_of(elsewhere, ARRAY_SIZE(elsewhere));
	ktap_eq(record_event(&moved, 2, 1)->object, record_event(&record, 2, 1)->object,
		"an object has the same name at another address");
	record_free(&moved);
	record_free(&record);
}

static void test_cycle(void)
{
	static const struct logged events[] = {
		TWO_THREADS,
		{ 1, EVENT_SEM_WAIT, MUTEX, 2, 0 },
		{ 1, EVENT_SEM_POST, COND, 1, 0 },
		{ 2, EVENT_SEM_WAIT, COND, 2, 0 },
		{ 2, EVENT_SEM_POST, MUTEX, 1, 0 },
	};
	struct record record = record_of(events, ARRAY_SIZE(events));

	ktap_check(record.is_truncated && record.order.n == 4,
		   "clocks that go in a circle are used up to there");
	record_free(&record);
}

/* Threads 1 and 2 wait, in that order. `woken` returns after `nr_signals`. */
static struct wakes wakes_of(uint32_t woken, size_t nr_signals)
{
	const struct logged events[] = {
		TWO_THREADS,
		{ 1, EVENT_WAIT, COND, 1, 0 },
		{ 1, EVENT_RELEASE, MUTEX, 1, 0 },
		{ 2, EVENT_WAIT, COND, 2, 0 },
		{ 2, EVENT_RELEASE, MUTEX, 2, 0 },
		{ woken, EVENT_WOKEN, COND, 4, 0 },
		{ 0, EVENT_SIGNAL, COND, 3, 0 },
	};
	struct record record = record_of(events, ARRAY_SIZE(events) - 1 + nr_signals);
	struct wakes wakes = { 0 };

	wakes_of_record(&wakes, &record);
	record_free(&record);
	return wakes;
}

static void test_wakes(void)
{
	struct wakes oldest = wakes_of(1, 1), younger = wakes_of(2, 1), spurious = wakes_of(1, 0);

	ktap_eq(oldest.n, 0, "waking the oldest waiter needs no ranks");
	ktap_check(younger.n == 1 && younger.v->thread == 2 && younger.v->rank > AVIO_WAKE_AT_ONCE,
		   "a younger waiter that was woken gets one");
	ktap_check(spurious.n == 1 && spurious.v->rank == AVIO_WAKE_AT_ONCE,
		   "a wait that no signal ended returns at once");
	vec_free(&oldest);
	vec_free(&younger);
	vec_free(&spurious);
}

static void test_damage(void)
{
	struct bytes file = file_of(sections, ARRAY_SIZE(sections));
	size_t nr_accepted = 0, nr_whole = 0, nr_events = 0;
	bool grows = true;

	for (size_t bit = 0; bit < 8 * file.n; bit++) {
		struct record record = { 0 };

		file.v[bit / 8] ^= 1 << bit % 8;
		nr_accepted += !record_parse(&record, file.v, file.n);
		file.v[bit / 8] ^= 1 << bit % 8;
		record_free(&record);
	}
	ktap_eq(nr_accepted, 0, "no flipped bit goes unnoticed");
	for (size_t size = 0; size < file.n; size++) {
		struct record record = { 0 };

		if (record_parse(&record, file.v, size)) {
			grows &= !nr_events;
		} else {
			nr_whole += !record.is_truncated;
			grows &= record.order.n >= nr_events;
			nr_events = record.order.n;
		}
		record_free(&record);
	}
	ktap_check(grows && !nr_whole && nr_events == ARRAY_SIZE(sections),
		   "a file that ends early says so, and gives the events up to there");
	vec_free(&file);
}

static bool is_valid(const struct machine *machine, size_t missing)
{
	size_t size;
	struct avio_plan *plan = plan_pack(&(struct plan){ 0 }, machine, &size);
	const bool valid = avio_plan_valid(plan, size - missing);

	free(plan);
	return valid;
}

static void test_plan(void)
{
	struct record record = record_of(sections, ARRAY_SIZE(sections));
	struct gate gate = { 0 };
	const struct machine machine = { .sight.features = AVIO_EXTRA_CALLS,
					 .gate = &gate,
					 .target = 1 };

	gate_of_record(&gate, &record);
	ktap_check(gate.marks.n == 6 && is_valid(&machine, 0), "the module takes a record's marks");
	ktap_check(!is_valid(&machine, sizeof(struct avio_mark)), "but not one too few");
	gate.marks.v[1].after = gate.marks.n + 1;
	ktap_check(!is_valid(&machine, 0), "nor one that follows a mark that is not there");
	gate.marks.v[1].after = 0;
	gate.marks.v[0].thread = 2;
	ktap_check(!is_valid(&machine, 0), "nor marks out of order");
	gate_free(&gate);
	record_free(&record);
}

/* A file of format 1, as `avioctl record` wrote it for kernels/recorded/manager.c. */
static void test_stored(void)
{
	struct record record = { 0 };
	const char *why = record_load(&record, "selftests/record/seeds/fuzz_record/manager");

	/* Four starts, creations and joins, and sixteen critical sections. */
	ktap_check(!why && !record_is_cut(&record) && record.order.n == 3 * 4 + 2 * 16 &&
			   record.info.failure.kind == FAILURE_ASSERTION &&
			   record_nr_blocks(&record),
		   "a stored record opens whole");
	record_free(&record);
}

int main(void)
{
	test_order();
	test_cycle();
	test_wakes();
	test_damage();
	test_plan();
	test_stored();
	return ktap_done();
}
