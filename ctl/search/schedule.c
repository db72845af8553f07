// SPDX-License-Identifier: GPL-2.0
/* Schedules: from a run, to a plan, and in a file. */
#include <string.h>

#include "lib/file.h"
#include "lib/schema.h"
#include "schedule.h"

#define MAX_FILE_BYTES (256U << 20)
#define MAX_STEPS 100000000U
#define MAX_SIGNAL 64

const char *const failure_names[NR_FAILURE_KINDS] = {
	[FAILURE_NONE] = "none",
	[FAILURE_SIGNAL] = "signal",
	[FAILURE_ASSERTION] = "assertion",
	[FAILURE_STATUS] = "status",
	[FAILURE_DEADLOCK] = "deadlock",
	[FAILURE_TIMEOUT] = "timeout",
	[FAILURE_USE_AFTER_FREE] = "use-after-free",
	[FAILURE_DOUBLE_FREE] = "double-free",
};

static const char *const feature_names[] = { "shim", "loans", "heap", "calls", NULL };

static const struct field file_fields[] = {
	NEEDED("path", STRING, schedule_file, path),
	NEEDED("identity", STRING, schedule_file, identity),
	NEEDED("tag", HEX, schedule_file, tag),
	{ 0 },
};

static const struct field point_fields[] = {
	NEEDED("code", HEX, avio_point, code),
	NEEDED("flags", U32, avio_point, flags),
	{ 0 },
};

static const struct field turn_fields[] = {
	NEEDED("thread", U32, schedule_turn, thread),
	NEEDED("steps", U32, schedule_turn, nr_steps),
	NEEDED("check", HEX, schedule_turn, check),
	{ 0 },
};

static const struct field page_fields[] = {
	NEEDED("address", HEX, schedule_page, addr),
	{ 0 },
};

static const struct field wake_fields[] = {
	NEEDED("thread", U32, avio_wake, thread),
	NEEDED("wait", U32, avio_wake, wait),
	NEEDED("rank", U32, avio_wake, rank),
	{ 0 },
};

static const struct field schedule_fields[] = {
	NEEDED("type", STRING, schedule, type),
	NEEDED("command", STRING, schedule, command),
	NEEDED("target", U32, schedule, target),
	NEEDED("good_status", U32, schedule, good_status),
	NEEDED("failure", STRING, schedule, failure_name),
	NEEDED("failure_code", U32, schedule, failure.code),
	NEEDED("minimal", BOOL, schedule, minimal),
	NEEDED("files", ARRAY, schedule, files, .fields = file_fields,
	       .size = sizeof(struct schedule_file)),
	NEEDED("turns", ARRAY, schedule, turns, .fields = turn_fields,
	       .size = sizeof(struct schedule_turn)),
	NEEDED("points", ARRAY, schedule, sight.points, .fields = point_fields,
	       .size = sizeof(struct avio_point)),
	FIELD("settled", BOOL, schedule, is_settled),
	FIELD("needs", FLAGS, schedule, sight.features, .names = feature_names),
	FIELD("patience_ms", U32, schedule, sight.patience_ms),
	FIELD("shared_pages", ARRAY, schedule, pages, .fields = page_fields,
	      .size = sizeof(struct schedule_page)),
	FIELD("wakes", ARRAY, schedule, sight.wakes, .fields = wake_fields,
	      .size = sizeof(struct avio_wake)),
	FIELD("cause", OBJECT, schedule, cause, .fields = cause_fields, .optional = true),
	{ 0 },
};

/* Addresses and values are left out: they may differ where nothing that matters does. */
static uint64_t check_of(const struct run *run, uint32_t first, uint32_t count)
{
	uint64_t check = 0;

	for (const struct avio_sched_step *at = run_step(run, first); count--; at++)
		check = hash_bytes((uint64_t[]){ check, at->thread, at->kind, at->code },
				   4 * sizeof(check));
	return check;
}

void schedule_record(struct schedule *schedule, const struct machine *machine,
		     const struct run *run)
{
	struct turns turns = { 0 };
	uint32_t step = 1;

	schedule->type = SCHEDULE_TYPE;
	schedule->target = machine->target;
	schedule->failure = run->failure;
	schedule->failure_name = failure_names[run->failure.kind];
	sight_copy(&schedule->sight, &machine->sight);
	schedule->sight.features = run->extra.flags;
	vec_for_each(page, &machine->sight.pages)
		vec_push(&schedule->pages)->addr = *page;
	turns_of_run(&turns, run, AVIO_TURN_EXACT);
	vec_for_each(turn, &turns) {
		*vec_push(&schedule->turns) =
			(struct schedule_turn){ turn->thread, turn->count,
						check_of(run, step, turn->count) };
		step += turn->count;
	}
	vec_free(&turns);
}

void schedule_apply(const struct schedule *schedule, struct machine *machine, struct plan *plan)
{
	uint32_t nr_steps = 0;

	machine->target = schedule->target;
	machine_set_sight(machine, &schedule->sight);
	machine->sight.pages.n = 0;
	vec_for_each(page, &schedule->pages)
		*vec_push(&machine->sight.pages) = page->addr;
	plan->block = schedule->cause.block;
	plan->turns.n = 0;
	vec_for_each(turn, &schedule->turns) {
		turns_add(&plan->turns, AVIO_TURN_EXACT, turn->thread, turn->nr_steps);
		nr_steps += turn->nr_steps;
	}
	/* Cutting a long one down takes runs that are a little longer. */
	if (machine->max_steps < nr_steps)
		machine->max_steps = nr_steps + TO_THE_END;
}

uint32_t schedule_divergence(const struct schedule *schedule, const struct run *run, size_t *turn)
{
	uint32_t step = 1;

	for (*turn = 0; *turn < schedule->turns.n; ++*turn) {
		const struct schedule_turn *saved = &schedule->turns.v[*turn];

		if (step + saved->nr_steps - 1 > run->log.nr_steps ||
		    check_of(run, step, saved->nr_steps) != saved->check)
			return step;
		step += saved->nr_steps;
	}
	return 0;
}

void schedule_write(FILE *out, const void *schedule)
{
	const uint32_t features = ((const struct schedule *)schedule)->sight.features;
	const int format = features & AVIO_EXTRA_CALLS ? 3 : features ? 2 : 1;
	struct json_object *root = json_object_new_object();

	json_object_object_add(root, "format", json_object_new_int(format));
	schema_print(out, schema_write(root, schedule_fields, schedule));
}

static const char *check_failure(struct schedule *schedule)
{
	struct failure *failure = &schedule->failure;

	for (int kind = FAILURE_NONE + 1; kind < NR_FAILURE_KINDS; kind++) {
		if (!strcmp(schedule->failure_name, failure_names[kind]))
			failure->kind = kind;
	}
	if (!failure->kind)
		return "\"failure\" must be signal, assertion, status, deadlock, timeout, use-after-free or double-free";
	if (failure->kind <= FAILURE_ASSERTION ?
		    !failure->code || failure->code > MAX_SIGNAL :
		    failure->code > (failure->kind == FAILURE_STATUS ? 255 : 0))
		return "\"failure_code\" does not fit that kind of failure";
	return schedule->good_status > 255 ? "\"good_status\" must be at most 255" : NULL;
}

static bool lists_file(const struct schedule *schedule, uint64_t tag)
{
	vec_for_each(file, &schedule->files) {
		if (file->tag == tag)
			return true;
	}
	return false;
}

static const char *check_lists(const struct schedule *schedule)
{
	uint64_t nr_steps = 0, last_code = AVIO_CODE_KERNEL;

	if (!schedule->target)
		return "\"target\" counts from 1";
	vec_for_each(file, &schedule->files) {
		if (file->tag > UINT32_MAX || !(file->tag & AVIO_TAG_MAIN))
			return "a file's \"tag\" is out of range";
	}
	vec_for_each(point, &schedule->sight.points) {
		if (point->code <= last_code || (point->flags & ~AVIO_POINT_ALL))
			return "the points are out of order, or have unknown flags";
		if (point->code >> 32 != last_code >> 32 && (point->code >> 32 & AVIO_TAG_MAIN) &&
		    !lists_file(schedule, point->code >> 32))
			return "a point is in a file that is not listed";
		last_code = point->code;
	}
	vec_for_each(page, &schedule->pages) {
		if (page->addr % PAGE_BYTES ||
		    (page > schedule->pages.v && page->addr <= page[-1].addr))
			return "the shared pages are out of order, or are no pages";
	}
	vec_for_each(wake, &schedule->sight.wakes) {
		if (wake > schedule->sight.wakes.v &&
		    avio_wake_key(wake) <= avio_wake_key(wake - 1))
			return "the wakes are out of order";
	}
	vec_for_each(turn, &schedule->turns) {
		nr_steps += turn->nr_steps;
		if (!turn->nr_steps || nr_steps > MAX_STEPS)
			return "a turn has no steps, or there are too many";
	}
	return NULL;
}

const char *schedule_parse(struct schedule *schedule, const char *data, size_t size)
{
	struct json_object *root;
	const char *why = schema_parse(data, size, SCHEDULE_FORMAT, &root);

	if (why)
		return why;
	why = schema_read(root, schedule_fields, schedule);
	json_object_put(root);
	if (!schedule->type || strcmp(schedule->type, SCHEDULE_TYPE) != 0)
		return "it is not a schedule; give a file that explore or provoke saved";
	if (!why)
		why = check_failure(schedule);
	if (!why)
		why = check_lists(schedule);
	return why ? internf("it is damaged: %s", why) : NULL;
}

const char *schedule_load(struct schedule *schedule, const char *path)
{
	size_t size;
	char *data;
	const char *why = file_read(path, MAX_FILE_BYTES, &data, &size);

	if (why)
		return why;
	why = schedule_parse(schedule, data, size);
	free(data);
	return why;
}

void schedule_free(struct schedule *schedule)
{
	vec_free(&schedule->files);
	sight_free(&schedule->sight);
	vec_free(&schedule->pages);
	cause_free(&schedule->cause);
	vec_free(&schedule->turns);
}
