// SPDX-License-Identifier: GPL-2.0
/* Cuts the module's running totals into stretches of time. */
#include <stdlib.h>

#include "interval.h"

/* Turns a total into its growth since the last call. */
static uint64_t growth(struct interval *interval, const struct avio_rec *rec, uint64_t what,
		       uint64_t which, __u64 *total)
{
	const uint64_t key[] = { rec->type, what, which }, now = *total;
	struct map *totals = per_process_get(&interval->totals, rec->process, sizeof(*totals));
	void **last = map_slot(totals, key, sizeof(key));

	*total -= now < (uintptr_t)*last ? now : (uintptr_t)*last;
	*last = (void *)(uintptr_t)now;
	return *total;
}

static bool has_grown(struct interval *interval, struct avio_rec *rec)
{
	const struct avio_rec_finding *finding = (void *)rec;
	struct avio_rec_site *site = (void *)rec;
	const uint64_t module = rec->type == AVIO_REC_SITE ? (uint64_t)site->module << 2 : 0;

	/* A finding's evidence is weighed against its whole count. */
	if (rec->type == AVIO_REC_FINDING)
		return growth(interval, rec, finding->finding, 0, &(__u64){ finding->count });
	if (rec->type != AVIO_REC_SITE)
		return false;
	growth(interval, rec, site->ip, module | 1, &site->pairs);
	growth(interval, rec, site->ip, module | 2, &site->interleaved);
	return growth(interval, rec, site->ip, module, &site->hits);
}

void interval_next(struct interval *interval, struct session *session,
		   void (*look)(struct session *session, const struct process *process, void *arg),
		   void *arg)
{
	session_scan_modules(session, 0);
	vec_for_each(live, &session->processes) {
		struct process view = { .id = (*live)->id,
					.pid = (*live)->pid,
					.comm = (*live)->comm };
		struct records records = { 0 };

		/* It fails if the process has just ended. */
		if ((*live)->collected || (*live)->ended ||
		    link_dump(&session->link, AVIO_CMD_RESULTS,
			      ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PROCESS, view.id),
				    ATTR_U32(AVIO_A_RECORD_MASK,
					     1U << AVIO_REC_SITE | 1U << AVIO_REC_FINDING)),
			      &records)) {
			records_free(&records);
			continue;
		}
		view.modules = (*live)->modules;
		vec_for_each(rec, &records) {
			if (has_grown(interval, *rec))
				process_add(&view, *rec);
			else
				free(*rec);
		}
		vec_free(&records);
		look(session, &view, arg);
		records_free(&view.records);
		map_free(&view.sites, NULL);
	}
}

static void empty_totals(void *totals)
{
	map_free(totals, NULL);
}

void interval_forget(struct interval *interval, uint32_t process)
{
	per_process_remove(&interval->totals, process, empty_totals);
}

void interval_free(struct interval *interval)
{
	per_process_free(&interval->totals, empty_totals);
}
