// SPDX-License-Identifier: GPL-2.0
/*
 * Whose business an access is. That goes by the table of runtimes, and by the function through
 * which the program's own code called into them, which takes a call stack.
 */
#include <string.h>

#include "binary/disasm.h"
#include "binary/units.h"
#include "lib/text.h"
#include "runner.h"

#define ARRAY_BYTES 65536

/* All of these lists are of names without their leading underscores. */
static const char *const sync_functions[] = {
	"pthread_mutex_*", "pthread_cond_*",	"pthread_rwlock_*",
	"pthread_spin_*",  "pthread_barrier_*", "pthread_once*",
	"sem_*",	   "new_sem_*",		"mtx_*",
	"cnd_*",	   "call_once",		NULL,
};

/* A string function that these call is filling a stream's buffer. */
static const char *const stream_functions[] = {
	"IO_*file_*", "fwrite*", "fread*", "puts", "fputs*", "fgets*", "getdelim", NULL,
};

/* What the frames below the program's own say. */
struct descent {
	bool reaches_user;
	const char *called; /* the function that the program called; or NULL */
	const char *runtime_entry; /* the outermost that is on a runtime's own business */
	bool in_runtime, in_machinery, in_stream;
	bool in_sync; /* of the C library's frames, the outermost is a lock's or the like */
	bool waits_for_zero; /* the instruction itself is part of such a lock */
};

static const char *bare(const char *name)
{
	return name ? name + strspn(name, "_") : "";
}

/* Generic code belongs to the runtime in whose source file it was instantiated. */
static bool is_in_runtimes_unit(const struct place *place)
{
	Dwarf_Die unit;

	return image_unit_at(place->image, place->addr, &unit) && dwarf_diename(&unit) &&
	       runtimes_source(internf("/%s", dwarf_diename(&unit))).owner == OWNER_RUNTIME;
}

static void descend_into(struct descent *d, const struct place *place, bool is_leaf)
{
	const struct frames *frames = image_frames(place->image, place->addr);
	const struct code *code = runtime_code(place);

	if (code->kind != CODE_USER) {
		d->in_sync = matches_any(bare(code->name), sync_functions);
		d->in_machinery |= code->kind == CODE_MACHINERY;
		d->in_stream |= matches_any(bare(code->name), stream_functions);
	}
	vec_for_each(frame, frames) {
		if (!frame->system) {
			d->reaches_user = true;
			if (frame == frames->v && !is_leaf)
				d->called = image_callee_at(place->image, place->addr) ?: d->called;
			return;
		}
		d->called = frame->function;
		d->waits_for_zero |= is_leaf && runtimes_function(frame->function).waits_for_zero;
		if (frame_entry(frame).owner == OWNER_RUNTIME) {
			d->in_runtime = true;
			d->runtime_entry = frame->function;
		}
	}
	if (is_in_runtimes_unit(place)) {
		d->in_runtime = true;
		d->runtime_entry = NULL;
	}
}

/* For a call through the shim, the first place is the one that made it. */
static struct descent descend(const struct place *places, size_t n)
{
	struct descent d = { 0 };

	for (size_t i = 0; i < n && !d.reaches_user; i++) {
		if (places[i].image)
			descend_into(&d, &places[i], !i);
		else
			d.reaches_user = true;
	}
	return d;
}

static enum code_class in_a_runtime(const struct descent *d, const struct avio_touch *touch)
{
	/* Such a lock reads its word only to put off its next try. */
	if (d->waits_for_zero && !(touch->flags & AVIO_TOUCH_CALL))
		return touch->flags & AVIO_STEP_LOCKED ? CLASS_LOCK : CLASS_IGNORED;
	return runtimes_function(d->runtime_entry).is_searched ||
			       (d->reaches_user && runtimes_function(d->called).is_searched) ?
		       CLASS_SYNC :
		       CLASS_QUIET;
}

static enum code_class in_libc(const struct descent *d, const struct code *leaf,
			       const struct avio_touch *touch)
{
	if (d->in_sync)
		return strcmp(bare(leaf->name), "pthread_mutex_lock") != 0 ? CLASS_SYNC :
									     CLASS_LOCK;
	if (d->in_machinery || d->in_stream)
		return CLASS_QUIET;
	if (leaf->kind == CODE_ON_DATA)
		return CLASS_PROGRAM;
	if (!d->reaches_user || !libc_lends_data(d->called))
		return CLASS_QUIET;
	return touch->flags & AVIO_STEP_LOCKED ? CLASS_SYNC : CLASS_PROGRAM;
}

static enum code_class judge(const struct place *places, size_t n, const struct avio_touch *touch,
			     bool *sure)
{
	const struct descent d = descend(places, n);
	const struct code *leaf = runtime_code(places);
	enum code_class class = CLASS_PROGRAM;

	*sure = d.reaches_user || (n > 1 && (d.in_runtime || d.in_stream)) ||
		(d.in_machinery && !d.in_sync);
	if (d.in_runtime)
		class = in_a_runtime(&d, touch);
	else if (leaf->kind != CODE_USER)
		class = in_libc(&d, leaf, touch);
	*sure |= class == CLASS_IGNORED;
	return (touch->flags & AVIO_TOUCH_CALL) && class < CLASS_QUIET ? CLASS_SYNC : class;
}

/* The module takes only a few for each instruction, so the nearest stands for a whole array. */
static const struct avio_sched_snapshot *snapshot_of(const struct run *run,
						     const struct avio_touch *touch)
{
	const struct avio_sched_snapshot *best = NULL;
	uint64_t nearest = ARRAY_BYTES;

	for (uint32_t i = 0; i < run->extra.nr_snapshots; i++) {
		const struct avio_sched_snapshot *snapshot = &run->snapshots[i];
		const uint64_t distance = llabs((long long)(snapshot->addr - touch->word));

		if (snapshot->kind == AVIO_SNAPSHOT_TOUCH && snapshot->code == touch->code &&
		    distance < nearest) {
			best = snapshot;
			nearest = distance;
		}
	}
	return best;
}

/* A class, whether it is sure, and one more bit so that none is NULL. */
static void *pack(enum code_class class, bool sure)
{
	return (void *)(uintptr_t)(class << 2 | sure << 1 | 1);
}

static enum code_class unpack(const void *packed, bool *sure)
{
	*sure = (uintptr_t)packed & 2;
	return (uintptr_t)packed >> 2;
}

static void *by_code(const struct runner *runner, const struct avio_touch *touch)
{
	const struct place place = codes_place(runner, touch->code);
	enum code_class class;
	bool sure;

	if (image_kind(place.image) == IMAGE_LOADER)
		return pack(CLASS_IGNORED, true);
	if (codes_is_shim(&place))
		return pack(CLASS_QUIET, true);
	class = judge(&place, 1, touch, &sure);
	return pack(class, sure);
}

enum code_class classify_touch(struct machine *machine, const struct run *run,
			       const struct avio_touch *touch, bool *sure)
{
	struct runner *runner = (struct runner *)machine;
	const uint64_t key[] = { touch->code, touch->word };
	void **of_code = map_slot(&runner->classes, key, sizeof(*key));
	const struct avio_sched_snapshot *snapshot;
	enum code_class class;
	struct chain chain;
	void *of_word;
	size_t first;

	if (!*of_code)
		*of_code = by_code(runner, touch);
	class = unpack(*of_code, sure);
	of_word = *sure ? NULL : map_get(&runner->classes, key, sizeof(key));
	if (of_word)
		return unpack(of_word, sure);
	snapshot = *sure ? NULL : snapshot_of(run, touch);
	if (!snapshot)
		return class;
	first = codes_unwind(runner, snapshot, &chain);
	if (first < chain.n)
		class = judge(chain.at + first, chain.n - first, touch, sure);
	if (snapshot->addr == touch->word)
		*map_slot(&runner->classes, key, sizeof(key)) = pack(class, *sure);
	else
		*sure = false;
	return class;
}

/* A stripped libc.so has no name for the function that joins, but has for those that do not. */
void classify_joins(const struct runner *runner, struct run *run)
{
	for (uint32_t step = 1; step <= run_end(run); step++) {
		struct avio_sched_step *at = (struct avio_sched_step *)run_step(run, step);
		struct place place;
		const char *name;

		if (at->kind != AVIO_STEP_JOIN || !at->before)
			continue;
		place = codes_place(runner, at->before);
		name = image_function_name(place.image, place.addr);
		if (name ? !strstr(name, "join") : image_kind(place.image) != IMAGE_LIBC)
			at->cause = 0;
	}
}
