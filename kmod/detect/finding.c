// SPDX-License-Identifier: GPL-2.0
/* The table of findings, which folds repeats by site triple. */
#include <linux/jhash.h>

#include "detect.h"

/* Each time that a repeat lacks a stack, its site takes this many more, up to a limit. */
#define STACKS_PER_REQUEST 32
#define MAX_STACK_REQUESTS 64
#define HEAD_BYTES offsetof(struct avio_rec_finding, stack)
#define SIDES_BYTES (AVIO_MAX_EDGES * sizeof(struct avio_rec_side *))

struct finding_key {
	u32 site[AVIO_NR_ROLES];
	u32 flags;
	u32 kind; /* detector, code and group */
};

struct finding {
	struct hlist_node node;
	struct finding_key key;
	u32 nr_requests;
	u64 last_addr;
	struct avio_stack *stack[AVIO_NR_ROLES];
	struct avio_rec_side **sides; /* AVIO_MAX_EDGES, each of side_bytes() or NULL; or NULL */
	/* A struct avio_rec_finding, short of its stacks. */
	u8 head[HEAD_BYTES] __aligned(8);
};

/* One occurrence. P and R can be absent from a pattern's. */
struct triple {
	const struct avio_event *event[AVIO_NR_ROLES];
	struct avio_thread *thread[AVIO_NR_ROLES];
	struct avio_site *site[AVIO_NR_ROLES];
	const struct avio_party *parties; /* for an enum avio_detector */
	unsigned int nr_parties;
};

static struct avio_rec_finding *head_of(struct finding *finding)
{
	return (struct avio_rec_finding *)finding->head;
}

static size_t side_bytes(enum avio_detector detector)
{
	return detector == AVIO_DETECTOR_LOCK_ORDER ? sizeof(struct avio_rec_side) :
						      offsetof(struct avio_rec_side, access);
}

/* Findings get at most half of the cap, and their stacks the first half of that. */
static void *take(struct avio_session *session, size_t size, unsigned int cap_share)
{
	void *memory;

	if (atomic_long_read(&session->finding_bytes) > session->config.memory_bytes / cap_share)
		return NULL;
	memory = avio_alloc(session, size, AVIO_GFP_ATOMIC);
	if (memory)
		atomic_long_add(size, &session->finding_bytes);
	return memory;
}

static void give_back(struct avio_session *session, const void *memory, size_t size)
{
	if (memory)
		atomic_long_sub(size, &session->finding_bytes);
	avio_free(session, memory, size);
}

void avio_findings_init(struct avio_process *proc)
{
	spin_lock_init(&proc->findings.lock);
	xa_init(&proc->findings.by_id);
}

void avio_findings_free(struct avio_process *proc)
{
	struct avio_findings *findings = &proc->findings;
	struct finding *finding;
	unsigned long id;

	xa_for_each(&findings->by_id, id, finding) {
		for (int role = 0; role < AVIO_NR_ROLES; role++)
			give_back(proc->session, finding->stack[role], sizeof(struct avio_stack));
		for (int i = 0; finding->sides && i < AVIO_MAX_EDGES; i++)
			give_back(proc->session, finding->sides[i],
				  side_bytes(head_of(finding)->detector));
		give_back(proc->session, finding->sides, SIDES_BYTES);
		give_back(proc->session, finding, sizeof(*finding));
	}
	xa_destroy(&findings->by_id);
	avio_free(proc->session, findings->rules, findings->nr_rules * sizeof(*findings->rules));
}

static u32 flags_of(struct avio_sighting *seen, const struct triple *t)
{
	const struct avio_event *p = t->event[AVIO_P];
	const struct avio_thread *remote = t->thread[AVIO_R];
	u32 flags = 0;

	if (seen->flags & AVIO_ACCESS_LOCKED)
		flags |= AVIO_FINDING_LOCKED;
	if (seen->site->runtime || (p && t->site[AVIO_P]->runtime))
		flags |= AVIO_FINDING_RUNTIME;
	if (avio_on_own_stack(seen, seen->visit.event.addr))
		flags |= AVIO_FINDING_OWN_STACK;
	if (!p || !remote)
		return flags;
	if (avio_thread_created_after(seen->proc, remote, p))
		flags |= AVIO_FINDING_CREATED;
	if (READ_ONCE(remote->exited))
		flags |= AVIO_FINDING_EXITED;
	if ((flags & AVIO_FINDING_CREATED) && (flags & AVIO_FINDING_EXITED))
		flags |= AVIO_FINDING_FORCED;
	return flags;
}

/* The case that the accesses form, whichever detector saw them. */
static unsigned int case_of(const struct triple *t)
{
	unsigned int code = 0;

	for (int role = 0; role < AVIO_NR_ROLES; role++)
		code |= !!(t->event[role]->flags & AVIO_ACCESS_WRITE) << role;
	return code;
}

static struct finding *find_or_add(struct avio_sighting *seen, const struct finding_key *key)
{
	struct avio_findings *findings = &seen->proc->findings;
	struct avio_session *session = seen->proc->session;
	const u32 hash = jhash2((const u32 *)key, sizeof(*key) / sizeof(u32), 0);
	struct avio_rec_finding *rec;
	struct finding *finding;

	hash_for_each_possible(findings->by_key, finding, node, hash)
		if (!memcmp(&finding->key, key, sizeof(*key)))
			return finding;

	/* Hidden findings must not crowd out the others. */
	finding = take(session, sizeof(*finding), key->flags & AVIO_FINDING_HIDDEN ? 3 : 2);
	if (!finding)
		return NULL;
	if (xa_insert(&findings->by_id, findings->last_id + 1, finding, AVIO_GFP_ATOMIC)) {
		give_back(session, finding, sizeof(*finding));
		return NULL;
	}
	finding->key = *key;
	finding->last_addr = seen->visit.event.addr;
	rec = head_of(finding);
	rec->finding = ++findings->last_id;
	rec->detector = key->kind >> 16;
	rec->code = key->kind >> 8;
	rec->group = key->kind;
	rec->flags = key->flags;
	rec->min_distance = U32_MAX;
	rec->min_window_ns = U64_MAX;
	hash_add(findings->by_key, &finding->node, hash);
	return finding;
}

static void keep_stack(struct avio_sighting *seen, struct finding *finding, enum avio_role role,
		       const struct avio_event *event)
{
	struct avio_session *session = seen->proc->session;
	struct avio_stack **stack = &finding->stack[role];

	if (!*stack && (role == AVIO_I || event->stack))
		*stack = take(session, sizeof(**stack),
			      finding->key.flags & AVIO_FINDING_HIDDEN ? 8 : 4);
	if (!*stack)
		return;
	if (role == AVIO_I)
		avio_stack_capture(*stack, seen);
	else if (!avio_stack_load(session, event->stack, *stack))
		(*stack)->size = 0;
}

static bool is_overtaken(const struct triple *t)
{
	const struct avio_thread *own = t->thread[AVIO_I], *remote = t->thread[AVIO_R];

	if (!t->event[AVIO_P] || !remote || own->taken_ns <= t->event[AVIO_R]->time_ns)
		return false;
	for (unsigned int i = 0; i < AVIO_RECENT_LOCKS; i++)
		if (READ_ONCE(remote->locks[i]) == own->taken)
			return true;
	return false;
}

/* This also keeps the thread's record after its exit. */
void avio_access_describe(struct avio_finding_access *access, const struct avio_event *event,
			  struct avio_thread *thread, const struct avio_site *site)
{
	const u64 top = thread->stack_top;

	*access = (struct avio_finding_access){
		.ip = site->ip,
		.addr = event->addr,
		.value = event->value,
		.time_ns = event->time_ns,
		.sp = top + (s32)(event->sp - (u32)top),
		.module = site->module,
		.tid = thread->tid,
		.size = event->size,
		.flags = event->flags,
	};
	WRITE_ONCE(thread->in_finding, true);
}

static void describe_side(struct avio_rec_side *rec, struct avio_sighting *seen,
			  enum avio_detector detector, const struct avio_party *party)
{
	const struct avio_lockset *locks = party->locks;
	struct avio_thread *thread;

	rec->nr_held = locks && locks->nr <= AVIO_MAX_HELD ? locks->nr : 0;
	for (unsigned int i = 0; i < rec->nr_held; i++)
		rec->held[i] = locks->locks[i];
	if (detector != AVIO_DETECTOR_LOCK_ORDER)
		return;
	rec->taken = party->taken;
	thread = xa_load(&seen->proc->threads.by_id, party->event.thread);
	avio_access_describe(&rec->access, &party->event, thread ?: seen->thread,
			     xa_load(&seen->proc->code.sites, party->event.site));
	if (!thread)
		rec->access.tid = 0;
	if (party->stack)
		rec->stack = *party->stack;
}

static void keep_sides(struct avio_sighting *seen, struct finding *finding, const struct triple *t)
{
	const enum avio_detector detector = head_of(finding)->detector;
	struct avio_session *session = seen->proc->session;

	if (!finding->sides)
		finding->sides = take(session, SIDES_BYTES, 2);
	for (unsigned int i = 0; finding->sides && i < t->nr_parties; i++) {
		if (!finding->sides[i])
			finding->sides[i] = take(session, side_bytes(detector), 2);
		if (finding->sides[i])
			describe_side(finding->sides[i], seen, detector, &t->parties[i]);
	}
}

/* Makes this occurrence the one that the finding shows. */
static void keep(struct avio_sighting *seen, struct finding *finding, const struct triple *t)
{
	head_of(finding)->flags =
		finding->key.flags | (is_overtaken(t) ? AVIO_FINDING_OVERTAKEN : 0);
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		const struct avio_event *event = t->event[role];

		if (!event)
			continue;
		avio_access_describe(&head_of(finding)->access[role], event, t->thread[role],
				     t->site[role]);
		if (!(finding->key.flags & AVIO_FINDING_INTENDED))
			keep_stack(seen, finding, role, event);
	}
	if (t->nr_parties)
		keep_sides(seen, finding, t);
}

static bool has_stack(const struct finding *finding, enum avio_role role)
{
	return finding->stack[role] && finding->stack[role]->size;
}

/*
 * Does this occurrence have more stacks than the one shown, or as many and more to
 * say? Asks for the stacks that are missing.
 */
static bool shows_more(struct avio_session *session, struct finding *finding,
		       const struct triple *t)
{
	const u32 uninteresting = AVIO_FINDING_INTENDED | AVIO_FINDING_LOCKED | AVIO_FINDING_FORCED;
	const int order = is_overtaken(t) - !!(head_of(finding)->flags & AVIO_FINDING_OVERTAKEN);
	int gain = 0;

	if ((finding->key.flags & uninteresting) || finding->nr_requests >= MAX_STACK_REQUESTS ||
	    head_of(finding)->detector == AVIO_DETECTOR_LOCK_ORDER ||
	    ((has_stack(finding, AVIO_P) || t->nr_parties) && has_stack(finding, AVIO_R) &&
	     order <= 0))
		return false;
	finding->nr_requests++;
	for (int role = AVIO_P; role <= AVIO_R; role++) {
		if (!t->event[role])
			continue;
		gain += avio_stack_exists(session, t->event[role]->stack) -
			has_stack(finding, role);
		WRITE_ONCE(t->site[role]->wanted_stacks, STACKS_PER_REQUEST);
	}
	return gain ? gain > 0 : order > 0;
}

static void announce(struct avio_sighting *seen, const struct avio_rec_finding *rec)
{
	seen->new_finding = true;
	if (!(rec->flags & AVIO_FINDING_HIDDEN & ~AVIO_FINDING_RUNTIME))
		seen->visible_finding = rec->finding;
	if (rec->flags & (AVIO_FINDING_HIDDEN | AVIO_FINDING_ATOMIC))
		return;
	atomic_inc(&seen->proc->session->nr_findings);
	avio_notify(seen->proc, AVIO_NOTICE_FINDING, seen->thread->tid, rec->finding);
	if (!avio_flag(seen->proc->session, AVIO_F_QUIET))
		avio_log_finding(seen->proc, rec);
}

static struct triple triple_of(struct avio_sighting *seen, const struct avio_event *p,
			       const struct avio_event *r)
{
	struct avio_process *proc = seen->proc;

	return (struct triple){
		.event = { p, r, &seen->visit.event },
		.thread = { seen->thread, r ? xa_load(&proc->threads.by_id, r->thread) : NULL,
			    seen->thread },
		.site = { p ? xa_load(&proc->code.sites, p->site) : NULL,
			  r ? xa_load(&proc->code.sites, r->site) : NULL, seen->site },
	};
}

static void record(struct avio_sighting *seen, const struct triple *t, struct finding_key *key)
{
	const struct avio_event *p = t->event[AVIO_P], *r = t->event[AVIO_R];
	struct avio_process *proc = seen->proc;
	struct finding *finding = NULL;

	spin_lock(&proc->findings.lock);
	if (READ_ONCE(seen->site->intended) && p && r &&
	    avio_has_rule(&proc->findings, t->site[AVIO_P]->ip, seen->site->ip, BIT(case_of(t)))) {
		key->flags |= AVIO_FINDING_INTENDED;
		avio_count(proc->session, INTENDED);
	}
	/* Without R's record, which went long after that thread did, it cannot be described. */
	if (!r || t->thread[AVIO_R])
		finding = find_or_add(seen, key);
	if (finding) {
		const struct avio_finding_access *shown = &head_of(finding)->access[AVIO_I];
		const bool is_new = !shown->ip;
		const bool has_run = shown->flags & ~seen->flags & AVIO_ACCESS_PENDING;

		avio_finding_tally(head_of(finding), &finding->last_addr, p, r, &seen->visit.event);
		if (shows_more(proc->session, finding, t) || is_new || has_run)
			keep(seen, finding, t);
		if (is_new)
			announce(seen, head_of(finding));
	} else {
		avio_count(proc->session, DROPPED);
	}
	spin_unlock(&proc->findings.lock);
}

/* I is the event in @seen. Under the history's lock and RCU. */
void avio_finding_record(struct avio_sighting *seen, unsigned int detector, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r)
{
	const struct triple t = triple_of(seen, p, r);
	struct finding_key key = {
		.site = { p ? p->site : 0, r ? r->site : 0, seen->site->id },
		.flags = flags_of(seen, &t),
		.kind = detector << 16 | code << 8 | seen->group,
	};

	record(seen, &t, &key);
}

/* One instruction of memcpy() serves the whole program, so the depth of its callers counts too. */
static void key_race(struct finding_key *key, struct avio_sighting *seen, const struct triple *t)
{
	if (avio_on_own_stack(seen, seen->visit.event.addr))
		key->flags |= AVIO_FINDING_OWN_STACK;
	for (int role = AVIO_R; role <= AVIO_I; role++) {
		key->site[role] = t->site[role]->id;
		key->site[AVIO_P] <<= PAGE_SHIFT;
		if (t->site[role]->runtime) {
			key->flags |= AVIO_FINDING_RUNTIME;
			key->site[AVIO_P] |= offset_in_page(t->event[role]->sp);
		}
	}
}

/* Likewise for a race, whose R is the first party, or for a cycle. @flags are AVIO_FINDING_*. */
void avio_finding_record_parties(struct avio_sighting *seen, enum avio_detector detector, u32 flags,
				 const struct avio_party *parties, unsigned int nr)
{
	struct triple t = triple_of(seen, NULL, &parties[0].event);
	struct finding_key key = { .flags = flags, .kind = detector << 16 };

	t.parties = parties;
	t.nr_parties = nr;
	if (detector != AVIO_DETECTOR_LOCK_ORDER)
		key_race(&key, seen, &t);
	/* A cycle is the same one wherever it starts. */
	for (unsigned int i = 0; detector == AVIO_DETECTOR_LOCK_ORDER && i < nr; i++) {
		key.site[AVIO_P] += parties[i].context;
		key.site[AVIO_R] += parties[i].event.site;
		key.site[AVIO_I]++;
	}
	record(seen, &t, &key);
}

bool avio_finding_read_side(struct avio_process *proc, u32 id, unsigned int side,
			    struct avio_rec_side *rec)
{
	struct finding *finding;
	bool exists;

	spin_lock(&proc->findings.lock);
	finding = xa_load(&proc->findings.by_id, id);
	exists = finding && finding->sides && finding->sides[side];
	if (exists) {
		const size_t bytes = side_bytes(head_of(finding)->detector);

		memcpy(rec, finding->sides[side], bytes);
		rec->rec = (struct avio_rec){ AVIO_REC_SIDE, bytes, proc->id };
		rec->finding = id;
		rec->side = side;
	}
	spin_unlock(&proc->findings.lock);
	return exists;
}

bool avio_finding_read(struct avio_process *proc, u32 id, struct avio_rec_finding *rec)
{
	struct finding *finding;

	spin_lock(&proc->findings.lock);
	finding = xa_load(&proc->findings.by_id, id);
	if (finding) {
		memcpy(rec, finding->head, HEAD_BYTES);
		rec->rec = (struct avio_rec){ AVIO_REC_FINDING, HEAD_BYTES, proc->id };
		rec->count = max(rec->count, 1ULL);
		if (has_stack(finding, AVIO_P) || has_stack(finding, AVIO_R) ||
		    has_stack(finding, AVIO_I))
			rec->rec.size = sizeof(*rec);
		for (int role = 0; rec->rec.size > HEAD_BYTES && role < AVIO_NR_ROLES; role++) {
			if (has_stack(finding, role))
				rec->stack[role] = *finding->stack[role];
			else
				memset(&rec->stack[role], 0, sizeof(rec->stack[role]));
		}
	}
	spin_unlock(&proc->findings.lock);
	return finding;
}
