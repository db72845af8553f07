// SPDX-License-Identifier: GPL-2.0
/* Which line and which variable a step is to be shown at. */
#include <inttypes.h>
#include <string.h>

#include "lib/text.h"
#include "report/describe.h"
#include "scene.h"

/* A function whose access is this close to its first line does nothing else. */
#define WRAPPER_LINES 2
#define MAX_USER_FRAMES 4

/* The program's own frames, innermost first. */
struct callers {
	struct frame frames[MAX_USER_FRAMES];
	const struct image *images[MAX_USER_FRAMES];
	size_t n;
	const char *callee; /* the outermost function below them */
};

/* Where one line was first called from, and for which address. */
struct line_use {
	const char *path;
	uint32_t line;
	uint64_t addr;
	bool varies; /* another caller has given it another address */
};

static struct callers callers_of(const struct chain *chain, size_t first)
{
	struct callers callers = { .n = 0 };

	for (const struct place *place = chain->at + first;
	     place < chain->at + chain->n && place->image && callers.n < MAX_USER_FRAMES; place++) {
		vec_for_each(frame, image_frames(place->image, place->addr)) {
			if (frame->system || codes_is_shim(place)) {
				if (!callers.n && frame->function)
					callers.callee = frame->function;
			} else if (callers.n < MAX_USER_FRAMES) {
				callers.images[callers.n] = place->image;
				callers.frames[callers.n++] = *frame;
			}
		}
	}
	return callers;
}

static struct frame with_source(const struct callers *callers, size_t index)
{
	struct frame frame = callers->frames[index];

	frame.source = source_line(callers->images[index], frame.path, frame.line);
	return frame;
}

static void **line_slot(struct map *lines, const struct frame *frame)
{
	return map_slot(lines, (uintptr_t[]){ (uintptr_t)frame->path, frame->line },
			2 * sizeof(uintptr_t));
}

static void note_line(struct scene *scene, const struct callers *callers, uint64_t addr)
{
	const struct frame *inner = callers->frames, *outer = inner + 1;
	struct line_use *use;
	void **slot;

	if (callers->n < 2 || !inner->path || inner->line > inner->function_line + WRAPPER_LINES)
		return;
	slot = line_slot(&scene->runner->lines, inner);
	if (!*slot)
		*slot = xcopy(&(struct line_use){ outer->path, outer->line, addr, false },
			      sizeof(*use));
	use = *slot;
	use->varies |= use->addr != addr && (use->path != outer->path || use->line != outer->line);
}

/* A block goes by the type of its first byte. */
static void name_key(uint64_t key[2], const struct avio_sched_step *step)
{
	key[0] = step->addr[0];
	key[1] = step->size[0];
}

static void note_name(struct scene *scene, const struct chain *chain,
		      const struct avio_sched_step *step)
{
	uint64_t key[2];
	void **slot;

	name_key(key, step);
	slot = map_slot(&scene->names, key, sizeof(key));
	if (!*slot && !process_data_at(scene->runner->process, step->addr[0], 0))
		*slot = (void *)chain_name_at(chain, step->addr[0], step->size[0]);
}

static void note_snapshot(struct scene *scene, uint32_t step,
			  const struct avio_sched_snapshot *snapshot)
{
	const struct avio_sched_step *at = run_step(scene->run, step);
	struct callers callers;
	struct chain chain;

	scene->snapshots[step] = snapshot;
	if (!at->addr[0])
		return;
	callers = callers_of(&chain, codes_unwind(scene->runner, snapshot, &chain));
	if (step_is_own(at))
		note_line(scene, &callers, at->addr[0]);
	note_name(scene, &chain, at);
}

void scene_open(struct scene *scene, struct runner *runner, const struct run *run)
{
	*scene = (struct scene){ .runner = runner,
				 .run = run,
				 .snapshots = xalloc((run_end(run) + 1) * sizeof(void *)) };
	sections_of_run(&scene->sections, run);
	for (uint32_t i = 0; runner->process && i < run->extra.nr_snapshots; i++) {
		const struct avio_sched_snapshot *snapshot = &run->snapshots[i];

		if (snapshot->kind == AVIO_SNAPSHOT_STEP && snapshot->step <= run->log.nr_steps)
			note_snapshot(scene, snapshot->step, snapshot);
		for (uint32_t step = run->log.nr_steps + 1;
		     snapshot->kind == AVIO_SNAPSHOT_END && step <= run_end(run); step++) {
			if (run_step(run, step)->thread == snapshot->thread)
				note_snapshot(scene, step, snapshot);
		}
	}
}

void scene_close(struct scene *scene)
{
	sections_free(&scene->sections);
	free(scene->snapshots);
	map_free(&scene->names, NULL);
}

/* A wrapper in a header says less about a call than its caller does. */
struct frame scene_caller(const struct scene *scene, const struct avio_sched_snapshot *snapshot,
			  const char **callee)
{
	struct callers callers;
	struct chain chain;
	size_t index = 0;

	codes_unwind(scene->runner, snapshot, &chain);
	callers = callers_of(&chain, 0);
	if (callee)
		*callee = callers.callee;
	while (index + 1 < callers.n && codes_is_in_header(&callers.frames[index]))
		index++;
	return callers.n ? with_source(&callers, index) : (struct frame){ 0 };
}

struct frame scene_frame(const struct scene *scene, uint32_t step, const char **via)
{
	const struct avio_sched_step *at = run_step(scene->run, step);
	const struct avio_sched_snapshot *snapshot = scene->snapshots[step];
	struct frame frame = { 0 };

	if (snapshot && !step_is_own(at)) {
		frame = scene_caller(scene, snapshot, NULL);
	} else if (snapshot) {
		struct chain chain;
		const struct callers callers =
			callers_of(&chain, codes_unwind(scene->runner, snapshot, &chain));
		const struct line_use *use =
			callers.n > 1 ? *line_slot(&scene->runner->lines, callers.frames) : NULL;

		if (callers.n)
			frame = with_source(&callers, use && use->varies);
		if (via && use && use->varies)
			*via = callers.frames[0].function;
	}
	return frame.module ? frame : codes_step_frame(scene->runner, at);
}

const char *scene_line(const struct scene *scene, uint32_t step, const char **caller)
{
	const struct avio_sched_snapshot *snapshot = scene->snapshots[step];
	struct callers callers = { .n = 0 };
	struct chain chain;

	if (snapshot)
		callers = callers_of(&chain, codes_unwind(scene->runner, snapshot, &chain));
	*caller = callers.n > 1 ? frame_location(&callers.frames[1]) : NULL;
	return callers.n ? frame_location(&callers.frames[0]) : NULL;
}

/* A lock is named for itself, and not for the library's field in it. */
static const char *without_insides(const char *name, const struct avio_sched_step *step)
{
	const char *inside = step_is_own(step) ? NULL : strstr(name, ".__");
	const char *member = strstr(name, "._M_");

	if (member && (!inside || member < inside) && !step_is_own(step))
		inside = member;
	if (step->kind == AVIO_CALL_FREE)
		inside = strpbrk(name, ".[");
	return inside ? internf("%.*s", (int)(inside - name), name) : name;
}

const char *scene_object(const struct scene *scene, uint32_t step)
{
	const struct avio_sched_step *at = run_step(scene->run, step);
	const struct avio_sched_snapshot *snapshot = scene->snapshots[step];
	const char *name = codes_variable(scene->runner, at, snapshot ? snapshot->time_ns : 0);
	const struct module *module;
	uint64_t key[2];

	name_key(key, at);
	if (!name)
		name = map_get(&scene->names, key, sizeof(key));
	if (name)
		return without_insides(name, at);
	module = scene->runner->process ? process_data_at(scene->runner->process, at->addr[0], 0) :
					  NULL;
	if (module && !module->unmapped_ns)
		return internf("%s+%#" PRIx64, base_name(module->path),
			       (uint64_t)at->addr[0] - module_bias(module));
	return internf("%s%#" PRIx64, at->kind == AVIO_CALL_FREE ? "the block at " : "",
		       (uint64_t)at->addr[0]);
}
