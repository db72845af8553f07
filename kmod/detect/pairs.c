// SPDX-License-Identifier: GPL-2.0
/*
 * The survey. P, R and I rarely meet, but P followed by I is common, and so is R by
 * itself. Each such pair is kept once, with its stacks, until the client has judged
 * whether it is a window.
 */
#include "base/host.h"
#include "detect.h"

#define MAX_PAIRS 32768
/* While this many wait for the client, no more are taken. They will come again. */
#define MAX_UNJUDGED 256
/* Code whose stacks lie anywhere, such as a goroutine's, would have no end of them. */
#define MAX_CONTEXTS 8
#define STACKS_PER_REQUEST 2
/* A site is a lead until it has been followed this many times for each period. */
#define FOLLOWS 8
#define FOLLOW_JIFFIES (10 * HZ)
/* A window that is interleaved this often has shown what it has to show. */
#define SEEN_ENOUGH 16
#define RETIRE_AFTER 256

void avio_pairs_init(struct avio_process *proc)
{
	spin_lock_init(&proc->pairs.lock);
	xa_init(&proc->pairs.by_id);
	INIT_LIST_HEAD(&proc->pairs.windows);
}

void avio_pairs_free(struct avio_process *proc)
{
	struct avio_session *session = proc->session;
	struct hlist_node *next;
	struct avio_pair *pair;
	int bucket;

	hash_for_each_safe(proc->pairs.by_i_ip, bucket, next, pair, node) {
		avio_free(session, pair->example, sizeof(*pair->example));
		avio_free(session, pair->window, sizeof(*pair->window));
		avio_free(session, pair, sizeof(*pair));
	}
	xa_destroy(&proc->pairs.by_id);
	avio_writers_free(proc);
	avio_free(session, proc->probes.ips, proc->probes.nr * sizeof(*proc->probes.ips));
}

/* Threads' stacks end alike within a page, so this is the same wherever the callers are. */
static u32 context_of(const struct avio_event *p, const struct avio_event *i)
{
	return (p ? offset_in_page(p->sp) << PAGE_SHIFT : 0) | offset_in_page(i->sp);
}

static struct avio_pair *find(struct avio_pairs *pairs, u32 p_site, u64 i_ip, u32 context)
{
	struct avio_pair *pair;

	hash_for_each_possible_rcu(pairs->by_i_ip, pair, node, i_ip, true)
		if (pair->i_ip == i_ip && pair->p_site == p_site && pair->context == context)
			return pair;
	return NULL;
}

static bool is_wanted(struct avio_pairs *pairs, u64 p_ip, u64 i_ip)
{
	unsigned int nr_contexts = 0;
	const struct avio_pair *pair;

	hash_for_each_possible_rcu(pairs->by_i_ip, pair, node, i_ip, true)
		if (pair->i_ip == i_ip && pair->p_ip == p_ip)
			nr_contexts += pair->p_site ? 1 : MAX_CONTEXTS;
	return nr_contexts < MAX_CONTEXTS;
}

/* False if it lacks P's stack, or R's thread is forgotten. A suspect has only an I. */
static bool describe(struct avio_rec_finding *rec, struct avio_sighting *seen,
		     const struct avio_event *const *events)
{
	struct avio_process *proc = seen->proc;
	const struct avio_event *p = events[AVIO_P], *i = events[AVIO_I];

	for (int role = p ? AVIO_P : AVIO_I; role < AVIO_NR_ROLES; role++) {
		struct avio_thread *thread = xa_load(&proc->threads.by_id, events[role]->thread);

		if (!thread)
			return false;
		avio_access_describe(&rec->access[role], events[role], thread,
				     xa_load(&proc->code.sites, events[role]->site));
		if (role == AVIO_R && READ_ONCE(thread->exited))
			rec->flags |= AVIO_FINDING_EXITED;
		rec->code |= !!(events[role]->flags & AVIO_ACCESS_WRITE) << role;
	}
	rec->rec = (struct avio_rec){ AVIO_REC_FINDING, sizeof(*rec), proc->id };
	rec->flags |= AVIO_FINDING_PREDICTED |
		      (avio_on_own_stack(seen, i->addr) ? AVIO_FINDING_OWN_STACK : 0);
	rec->count = 1;
	avio_stack_capture(&rec->stack[AVIO_I], seen);
	if (!p) {
		rec->detector = AVIO_DETECTOR_RACE;
		return true;
	}
	rec->nr_blocked = p->sleeps != i->sleeps;
	rec->min_distance = i->tick - p->tick;
	rec->min_window_ns = i->time_ns - min(p->time_ns, i->time_ns);
	avio_stack_load(proc->session, events[AVIO_R]->stack, &rec->stack[AVIO_R]);
	return avio_stack_load(proc->session, p->stack, &rec->stack[AVIO_P]);
}

static void add(struct avio_sighting *seen, const struct avio_event *const *events, u64 p_ip)
{
	struct avio_pairs *pairs = &seen->proc->pairs;
	struct avio_session *session = seen->proc->session;
	struct avio_rec_finding *example = avio_alloc(session, sizeof(*example), AVIO_GFP_ATOMIC);
	struct avio_pair *pair = avio_alloc(session, sizeof(*pair), AVIO_GFP_ATOMIC);
	const u32 context = context_of(events[AVIO_P], events[AVIO_I]);
	const u32 p_site = events[AVIO_P] ? events[AVIO_P]->site : AVIO_NO_P;
	bool added = pair && example && describe(example, seen, events);

	spin_lock(&pairs->lock);
	added = added && !find(pairs, p_site, seen->site->ip, context);
	if (added) {
		*pair = (struct avio_pair){ .p_ip = p_ip,
					    .i_ip = seen->site->ip,
					    .p_site = p_site,
					    .context = context,
					    .example = example,
					    .weight = AVIO_SUSPECT_WEIGHT,
					    .gap_ns = AVIO_LONGEST_GAP_NS };
		example->finding = pairs->last_id + 1;
		added = !xa_insert(&pairs->by_id, example->finding, pair, AVIO_GFP_ATOMIC);
	}
	if (added) {
		pairs->last_id++;
		pairs->nr_pairs++;
		pairs->nr_unjudged++;
		hash_add_rcu(pairs->by_i_ip, &pair->node, pair->i_ip);
		avio_count(session, PAIRS);
	}
	spin_unlock(&pairs->lock);
	if (!added) {
		avio_free(session, example, sizeof(*example));
		avio_free(session, pair, sizeof(*pair));
	}
}

/* Examples must leave room for histories and findings. */
static bool has_room(const struct avio_process *proc)
{
	const struct avio_session *session = proc->session;

	return READ_ONCE(proc->pairs.nr_unjudged) < MAX_UNJUDGED &&
	       READ_ONCE(proc->pairs.nr_pairs) < MAX_PAIRS &&
	       atomic_long_read(&session->memory_bytes) < session->config.memory_bytes * 3 / 4;
}

static void survey(struct avio_sighting *seen, const struct avio_event *p, struct avio_site *p_site)
{
	struct avio_process *proc = seen->proc;
	const struct avio_event *i = &seen->visit.event;
	struct avio_event r;

	if (!has_room(proc) || !avio_writers_remote(proc, i->addr, i->thread, &r) ||
	    avio_thread_created_after(proc, seen->thread, &r))
		return;
	if (p_site->runtime || !is_wanted(&proc->pairs, p_site->ip, seen->site->ip))
		return;
	if (avio_stack_exists(proc->session, p->stack))
		add(seen, (const struct avio_event *[]){ p, &r, i }, p_site->ip);
	else if (!READ_ONCE(p_site->wanted_stacks))
		WRITE_ONCE(p_site->wanted_stacks, STACKS_PER_REQUEST);
}

/* Its index, or AVIO_WINDOW_ADDRS. */
static unsigned int index_of(const struct avio_window *window, u64 addr)
{
	unsigned int i = 0;

	while (i < AVIO_WINDOW_ADDRS && READ_ONCE(window->addrs[i]) != addr)
		i++;
	return i;
}

static bool knows(const struct avio_window *window, u64 addr)
{
	return index_of(window, addr) < AVIO_WINDOW_ADDRS;
}

/* One window serves many objects. It keeps those on which threads follow each other most closely. */
static bool consider(struct avio_process *proc, struct avio_window *window,
		     const struct avio_event *event)
{
	unsigned int at = index_of(window, event->addr);
	const bool known = at < AVIO_WINDOW_ADDRS;
	struct avio_event r;
	u64 gap_ns;

	if (!avio_writers_remote(proc, event->addr, event->thread, &r))
		return known;
	gap_ns = event->time_ns - min(r.time_ns, event->time_ns);
	if (!known) {
		at = 0;
		for (unsigned int i = 1; i < AVIO_WINDOW_ADDRS; i++)
			if (READ_ONCE(window->gaps_ns[i]) > READ_ONCE(window->gaps_ns[at]))
				at = i;
	}
	if (gap_ns < READ_ONCE(window->gaps_ns[at])) {
		WRITE_ONCE(window->addrs[at], event->addr);
		WRITE_ONCE(window->gaps_ns[at], gap_ns);
	}
	return true;
}

static bool pass(struct avio_sighting *seen, struct avio_window *window)
{
	if (!consider(seen->proc, window, &seen->visit.event))
		return false;
	avio_count(seen->proc->session, WATCHED);
	WRITE_ONCE(window->last_watched, jiffies);
	window->watched++;
	(seen->flags & AVIO_ACCESS_WATCHED ? &window->by_lease : &window->by_page)->passes++;
	return true;
}

static void watch(struct avio_sighting *seen, struct avio_window *window)
{
	const u32 weight = READ_ONCE(window->weight);

	if (!pass(seen, window) || !seen->interleaved || ++window->interleaved < SEEN_ENOUGH ||
	    !weight)
		return;
	if (window->interleaved < RETIRE_AFTER)
		cmpxchg(&window->weight, weight, 1);
	else if (xchg(&window->weight, 0))
		avio_count(seen->proc->session, RETIRED);
}

static u16 follows_due(const struct avio_process *proc)
{
	return min(FOLLOWS * (1 + (jiffies - proc->pairs.started) / FOLLOW_JIFFIES), U16_MAX / 2UL);
}

/* The event in @seen has followed @p. Under the history's lock and RCU. */
void avio_pairs_see(struct avio_sighting *seen, const struct avio_event *p)
{
	const struct avio_event *i = &seen->visit.event;
	const struct avio_pair *pair;
	struct avio_site *p_site = xa_load(&seen->proc->code.sites, p->site);
	struct avio_window *window;

	/* Findings of these kinds are hidden, or are left to chance. */
	if (seen->site->runtime || (i->flags & AVIO_ACCESS_LOCKED) || p->site == i->site ||
	    (p->flags & i->flags & AVIO_ACCESS_WRITE))
		return;
	pair = find(&seen->proc->pairs, p->site, seen->site->ip, context_of(p, i));
	if (!pair)
		return survey(seen, p, p_site);
	/* Pairs with avio_pairs_judge(). */
	window = smp_load_acquire(&pair->window);
	if (window)
		watch(seen, window);
}

/* The suspect that the event in @seen belongs to, if its data is contested; or NULL. Likewise. */
struct avio_pair *avio_pairs_suspect(struct avio_sighting *seen)
{
	struct avio_process *proc = seen->proc;
	const struct avio_event *i = &seen->visit.event;
	struct avio_window *window;
	struct avio_pair *pair;
	u64 other_ns = i->time_ns;

	if (avio_hunts(proc))
		other_ns = avio_writers_contested(proc, i);
	/* A hunt will start when the allowance is over, and would have to judge all that was taken. */
	else if (avio_flag(proc->session, AVIO_F_HUNT) && !avio_named(proc, i->addr, i->size) &&
		 !((seen->visit.met & AVIO_MET_REMOTE) && (i->flags & AVIO_ACCESS_WRITE)))
		return NULL;
	if (!other_ns)
		return NULL;
	pair = find(&proc->pairs, AVIO_NO_P, seen->site->ip, context_of(NULL, i));
	if (!pair && has_room(proc) && is_wanted(&proc->pairs, 0, seen->site->ip)) {
		add(seen, (const struct avio_event *[]){ NULL, NULL, i }, 0);
		pair = find(&proc->pairs, AVIO_NO_P, seen->site->ip, context_of(NULL, i));
	}
	if (!pair)
		return NULL;
	pair->gap_ns = min(pair->gap_ns, i->time_ns - min(other_ns, i->time_ns));
	/* Pairs with avio_pairs_judge(). */
	window = smp_load_acquire(&pair->window);
	/* A suspect can be judged before the hunt has its table of writers. */
	if (window && avio_hunts(proc))
		pass(seen, window);
	return pair;
}

bool avio_pairs_lead(const struct avio_sighting *seen)
{
	const struct avio_event *event = &seen->visit.event;
	struct avio_window *window = READ_ONCE(seen->site->window);
	struct avio_process *proc = seen->proc;
	struct avio_event r;

	if (window)
		consider(proc, window, event);
	if (window || (event->flags & AVIO_ACCESS_LOCKED) ||
	    seen->site->nr_followed >= follows_due(proc) ||
	    !avio_writers_remote(proc, event->addr, event->thread, &r) ||
	    avio_thread_created_after(proc, seen->thread, &r))
		return false;
	seen->site->nr_followed += !!(event->flags & AVIO_ACCESS_WATCHED);
	return true;
}

/* For --widen: follows the thread into a window, and out of that window's lock. */
void avio_pairs_follow(struct avio_sighting *seen)
{
	const struct avio_event *event = &seen->visit.event;
	struct avio_passing *passing = &seen->thread->passing;
	struct avio_window *window = READ_ONCE(seen->site->window);

	if (window && window->may_hold && knows(window, event->addr))
		*passing = (struct avio_passing){ window, event->addr, event->time_ns };
	else if (passing->window && passing->window->lock && (event->flags & AVIO_ACCESS_WRITE) &&
		 event->addr == avio_window_lock(passing->window, passing->addr))
		passing->released = true;
	else if (passing->window && seen->site->ip == passing->window->i_ip)
		passing->window = NULL;
}

bool avio_pair_read(struct avio_process *proc, u32 id, struct avio_rec_pair *rec)
{
	const struct avio_pair *pair;
	bool kept;

	spin_lock(&proc->pairs.lock);
	pair = xa_load(&proc->pairs.by_id, id);
	kept = pair && pair->example;
	if (kept) {
		const struct avio_window *window = pair->window;

		rec->rec = (struct avio_rec){ AVIO_REC_PAIR, sizeof(*rec), proc->id };
		rec->is_window = !!window;
		rec->weight = window ? READ_ONCE(window->weight) : 0;
		rec->watched = window ? window->watched : 0;
		rec->interleaved = window ? window->interleaved : 0;
		rec->widened = window ? window->widened : 0;
		rec->example = *pair->example;
	}
	spin_unlock(&proc->pairs.lock);
	return kept;
}
