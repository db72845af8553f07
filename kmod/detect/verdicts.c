// SPDX-License-Identifier: GPL-2.0
/* The client's verdicts on the survey's pairs. All of this runs under avio_process.lock. */
#include "detect.h"

#define MAX_WINDOWS 512
#define MAX_BEFOREHAND 65536

/* From an earlier run: a pair of these instructions is not to be taken, whoever calls them. */
static int retire_beforehand(struct avio_process *proc, const struct avio_verdict *verdict)
{
	struct avio_pairs *pairs = &proc->pairs;
	struct avio_pair *pair;

	if (pairs->nr_beforehand == MAX_BEFOREHAND)
		return -E2BIG;
	pair = avio_alloc(proc->session, sizeof(*pair), AVIO_GFP);
	if (!pair)
		return -ENOMEM;
	*pair = (struct avio_pair){ .p_ip = verdict->p_ip, .i_ip = verdict->i_ip, .judged = true };
	pairs->nr_beforehand++;
	spin_lock(&pairs->lock);
	hash_add_rcu(pairs->by_i_ip, &pair->node, pair->i_ip);
	spin_unlock(&pairs->lock);
	return 0;
}

static struct avio_window *open_window(struct avio_process *proc, const struct avio_pair *pair,
				       const struct avio_verdict *verdict)
{
	struct avio_site *site = pair->p_ip ? xa_load(&proc->code.sites, pair->p_site) : NULL;
	const struct avio_finding_access *access = pair->example->access;
	const u64 addr = access[AVIO_I].addr;
	const bool widens = site && avio_flag(proc->session, AVIO_F_WIDEN);
	struct avio_window *window;

	window = proc->pairs.nr_windows < MAX_WINDOWS ?
			 avio_alloc(proc->session, sizeof(*window), AVIO_GFP) :
			 NULL;
	if (!window) {
		avio_count(proc->session, DROPPED);
		return NULL;
	}
	*window = (struct avio_window){
		.p_ip = pair->p_ip ?: pair->i_ip,
		.i_ip = pair->i_ip,
		.weight = min_t(u32, verdict->weight, AVIO_MAX_WEIGHT),
		.lock = widens && verdict->lock < TASK_SIZE_MAX ? verdict->lock : 0,
		.free_ip = verdict->lock < TASK_SIZE_MAX ? 0 : verdict->free_ip,
		.may_hold = site && (verdict->lock < TASK_SIZE_MAX || verdict->free_ip),
		.locked_addr = addr,
		.addrs = { addr },
		.length_ns = pair->example->min_window_ns,
		.last_watched = jiffies
	};
	for (unsigned int i = 0; i < AVIO_WINDOW_ADDRS; i++)
		window->gaps_ns[i] = i ? U64_MAX :
					 access[AVIO_I].time_ns - min(access[AVIO_R].time_ns,
								      access[AVIO_I].time_ns);
	if (!site) {
		window->gaps_ns[0] = READ_ONCE(pair->gap_ns);
		window->length_ns = AVIO_CATCH_NS;
	}
	if (window->may_hold && widens)
		window->length_ns += AVIO_MAX_HOLD_US * NSEC_PER_USEC;
	proc->pairs.nr_windows++;
	list_add(&window->node, &proc->pairs.windows);
	/* A trap that sees the pointer must see the window. */
	smp_wmb();
	if (site && (!site->window || site->window->weight < window->weight))
		WRITE_ONCE(site->window, window);
	avio_count(proc->session, WINDOWS);
	return window;
}

int avio_pairs_judge(struct avio_process *proc, const struct avio_verdict *verdict)
{
	struct avio_pairs *pairs = &proc->pairs;
	struct avio_rec_finding *example = NULL;
	struct avio_window *window;
	struct avio_pair *pair;

	if (!verdict->pair)
		return retire_beforehand(proc, verdict);
	pair = xa_load(&pairs->by_id, verdict->pair);
	if (!pair || pair->judged)
		return -ENOENT;
	WRITE_ONCE(pair->weight, min_t(u32, verdict->weight, AVIO_MAX_WEIGHT));
	window = verdict->weight > (pair->p_ip ? 0 : AVIO_SUSPECT_WEIGHT) ?
			 open_window(proc, pair, verdict) :
			 NULL;
	spin_lock(&pairs->lock);
	pair->judged = true;
	pairs->nr_unjudged--;
	/* Pairs with avio_pairs_see(). */
	smp_store_release(&pair->window, window);
	if (!window)
		swap(example, pair->example);
	spin_unlock(&pairs->lock);
	avio_free(proc->session, example, sizeof(*example));
	if (!window)
		avio_count(proc->session, DISMISSED);
	return 0;
}
