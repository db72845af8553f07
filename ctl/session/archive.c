// SPDX-License-Identifier: GPL-2.0
/*
 * A service's workers run the same code, and so have the same findings. Those of an ended
 * worker are added to the first record of the same instructions, and the worker is freed
 * unless it has something new. In the background the report comes from the module, so there
 * the kept ones stay in the module, and what the others would add is lost.
 */
#include <stdlib.h>
#include <sys/wait.h>

#include "archive.h"

/* Generated code has a new address in each process, so all its findings look new. */
#define MAX_KEPT 512

struct key {
	uint64_t type, detector, code, group, flags;
	struct {
		const struct image *image;
		uint64_t offset;
	} at[AVIO_NR_ROLES + AVIO_MAX_EDGES];
};

static void set_place(struct key *key, size_t index, const struct process *process,
		      const struct avio_finding_access *access)
{
	const struct module *module = process_module(process, access->module);

	key->at[index].image = module ? module->image : NULL;
	key->at[index].offset = module ? access->ip - module->start + module->offset : access->ip;
}

/* Returns false if the report has no use for the record beyond its own process. */
static bool make_key(struct key *key, const struct session *session, const struct process *process,
		     const struct avio_rec *rec)
{
	const struct avio_rec_pair *pair = rec->type == AVIO_REC_PAIR ? (const void *)rec : NULL;
	const struct avio_rec_finding *finding = pair ? &pair->example : (const void *)rec;

	if (pair ? !pair->is_window && !(session->config.flags & AVIO_F_PREDICT) :
		   rec->type != AVIO_REC_FINDING)
		return false;
	*key = (struct key){ .type = rec->type,
			     .detector = finding->detector,
			     .code = finding->code,
			     .group = finding->group,
			     .flags = pair ? pair->is_window :
					     finding->flags & ~AVIO_FINDING_OVERTAKEN };
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		if (!pair || role != AVIO_R)
			set_place(key, role, process, &finding->access[role]);
	}
	for (int nr = 0; finding->detector == AVIO_DETECTOR_LOCK_ORDER && nr < AVIO_MAX_EDGES;
	     nr++) {
		const struct avio_rec_side *side = process_side(process, finding->finding, nr);

		if (side)
			set_place(key, AVIO_NR_ROLES + nr, process, &side->access);
	}
	return true;
}

static uint64_t least(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static void add_finding(struct avio_rec_finding *into, const struct avio_rec_finding *from)
{
	const uint64_t room = AVIO_UNDONE_SAMPLE - least(into->count, AVIO_UNDONE_SAMPLE);
	const uint64_t sampled = least(from->count, AVIO_UNDONE_SAMPLE);

	if (sampled)
		into->nr_undone += from->nr_undone * least(room, sampled) / sampled;
	into->count += from->count;
	into->nr_blocked += from->nr_blocked;
	into->nr_unchanged += from->nr_unchanged;
	into->nr_moved += from->nr_moved;
	into->min_distance = least(into->min_distance, from->min_distance);
	into->min_window_ns = least(into->min_window_ns, from->min_window_ns);
}

static void add_pair(struct avio_rec_pair *into, const struct avio_rec_pair *from)
{
	into->watched += from->watched;
	into->interleaved += from->interleaved;
	into->widened += from->widened;
}

/* Takes the records that are known out of the process. Returns whether it has others. */
static bool fold(struct archive *archive, const struct session *session, struct process *process)
{
	bool has_news = false;
	size_t n = 0;

	vec_for_each(rec, &process->records) {
		struct key key;
		const bool counts = make_key(&key, session, process, *rec);
		void *first = counts ? map_get(&archive->firsts, &key, sizeof(key)) : NULL;

		if (!first) {
			has_news |= counts;
			process->records.v[n++] = *rec;
			continue;
		}
		if ((*rec)->type == AVIO_REC_PAIR)
			add_pair(first, (const void *)*rec);
		else
			add_finding(first, (const void *)*rec);
		free(*rec);
	}
	process->records.n = n;
	return has_news;
}

static bool is_killed(const struct process *process)
{
	return process->end.time_ns && WIFSIGNALED(process->end.status);
}

static void keep(struct archive *archive, const struct session *session, struct process *process)
{
	vec_for_each(rec, &process->records) {
		struct key key;

		if (make_key(&key, session, process, *rec) &&
		    !map_get(&archive->firsts, &key, sizeof(key)))
			*map_slot(&archive->firsts, &key, sizeof(key)) = *rec;
	}
	archive->nr_killed += is_killed(process);
	*vec_push(&archive->kept) = process->id;
	pids_sort(&archive->kept);
}

static bool is_worth_keeping(struct archive *archive, const struct session *session,
			     struct process *process)
{
	const bool has_room = archive->kept.n < MAX_KEPT;

	if (archive->kept.n < ARCHIVE_WHOLE)
		return true;
	if (fold(archive, session, process)) {
		archive->nr_lost += !has_room;
		return has_room;
	}
	return has_room && ((is_killed(process) && archive->nr_killed < MAX_END_NOTES) ||
			    pids_have(&session->pids, process->pid));
}

/* For a process that is observed no more. Returns whether it stays. */
static bool file_away(struct archive *archive, struct session *session, struct process *process)
{
	session_call_hooks(session, ended, process->id);
	if (process->collected && is_worth_keeping(archive, session, process)) {
		keep(archive, session, process);
		return true;
	}
	if (process->threads.n > 1) {
		session->departed.nr_threaded++;
		session->departed.nr_threads += process->threads.n;
	}
	session->departed.nr_killed += is_killed(process);
	if (process->collected && session->config.flags & AVIO_F_BACKGROUND)
		session_forget(session, process->id);
	process_free(process);
	return false;
}

/*
 * In the foreground a notice tells of an end, after the last of the process's events.
 * One that has not come by the second sweep was lost.
 */
static void collect_ended(struct archive *archive, struct session *session,
			  const struct records *present)
{
	const bool background = session->config.flags & AVIO_F_BACKGROUND;
	struct pids ripe = { 0 };

	vec_for_each(rec, present) {
		const uint32_t id = (*rec)->process;

		if (!((const struct avio_rec_process *)*rec)->ended ||
		    pids_find(&archive->kept, id))
			continue;
		if (!background && !pids_find(&archive->ripe, id)) {
			*vec_push(&ripe) = id;
			continue;
		}
		session_collect(session, id);
		if (!background)
			session_forget(session, id);
	}
	vec_free(&archive->ripe);
	archive->ripe = ripe;
}

void archive_sweep(struct archive *archive, struct session *session, const struct records *present)
{
	struct pids ids = { 0 }; /* a dump is sorted */
	size_t n = 0;

	collect_ended(archive, session, present);
	vec_for_each(rec, present)
		*vec_push(&ids) = (*rec)->process;
	vec_for_each(each, &session->processes) {
		struct process *process = *each;
		const bool is_over = process->collected || !pids_find(&ids, process->id);

		if (!is_over || pids_find(&archive->kept, process->id) ||
		    file_away(archive, session, process))
			session->processes.v[n++] = process;
	}
	session->processes.n = n;
	vec_free(&ids);
}

void archive_free(struct archive *archive)
{
	map_free(&archive->firsts, NULL);
	vec_free(&archive->kept);
	vec_free(&archive->ripe);
}
