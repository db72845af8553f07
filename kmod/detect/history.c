// SPDX-License-Identifier: GPL-2.0
/* Runs the detectors' state machines for each thread and byte. Also compiles in user space. */
#include "history.h"

#define STATE_BITS 4
/* One bucket for each word of a small page. */
#define MAX_BUCKETS 512
/* A word used by more threads than this is checked for cells of those that have exited. */
#define CROWD 16

static unsigned int state_of(u32 states, unsigned int machine)
{
	return states >> (machine * STATE_BITS) & (AVIO_PATTERN_STATES - 1);
}

static bool writes(const struct avio_visit *visit)
{
	return visit->event.flags & AVIO_ACCESS_WRITE;
}

static const struct avio_transition *transition(const struct avio_visit *visit, u32 states,
						unsigned int machine)
{
	return &visit->detectors->machine[machine].on[state_of(states, machine)][writes(visit)];
}

static size_t cause_bytes(const struct avio_detectors *detectors)
{
	return detectors->nr_machines * sizeof(struct avio_event);
}

static unsigned int nr_buckets(const struct avio_history *history)
{
	return history->buckets ? history->nr_buckets : AVIO_HISTORY_INLINE;
}

static struct avio_cell **bucket(struct avio_history *history, u32 word)
{
	struct avio_cell **buckets = history->buckets ? history->buckets : history->inline_buckets;

	return &buckets[word & (nr_buckets(history) - 1)];
}

static void unlink_cell(struct avio_history *history, const struct avio_detectors *detectors,
			void *owner, struct avio_cell **link)
{
	struct avio_cell *cell = *link;

	*link = cell->next;
	if (cell->cause)
		avio_history_free(owner, cell->cause, cause_bytes(detectors));
	avio_history_free(owner, cell, sizeof(*cell));
	history->nr_cells--;
}

static void free_buckets(struct avio_history *history, void *owner)
{
	if (history->buckets)
		avio_history_free(owner, history->buckets, history->nr_buckets * sizeof(void *));
	history->buckets = NULL;
}

void avio_history_clear(struct avio_history *history, const struct avio_detectors *detectors,
			void *owner)
{
	for (unsigned int i = 0; history->nr_cells; i++) {
		struct avio_cell **link = bucket(history, i);

		while (*link)
			unlink_cell(history, detectors, owner, link);
	}
	free_buckets(history, owner);
}

/* Failing to grow only makes the chains longer. */
static void grow(struct avio_history *history, void *owner)
{
	const unsigned int old = nr_buckets(history), new = old * 4;
	struct avio_cell **buckets = avio_history_alloc(owner, new * sizeof(void *));

	if (!buckets)
		return;
	memset(buckets, 0, new * sizeof(void *));
	for (unsigned int i = 0; i < old; i++) {
		struct avio_cell **link = bucket(history, i);

		while (*link) {
			struct avio_cell *cell = *link;

			*link = cell->next;
			cell->next = buckets[cell->word & (new - 1)];
			buckets[cell->word & (new - 1)] = cell;
		}
	}
	free_buckets(history, owner);
	history->buckets = buckets;
	history->nr_buckets = new;
}

/* Leaves @cell with just @bytes, and puts the rest in a copy that follows it. */
static int split(struct avio_history *history, struct avio_visit *visit, struct avio_cell *cell,
		 u8 bytes)
{
	struct avio_cell *rest = avio_history_alloc(visit->owner, sizeof(*rest));

	if (!rest)
		return -ENOMEM;
	*rest = *cell;
	rest->cause = NULL;
	rest->bytes &= ~bytes;
	cell->bytes &= bytes;
	cell->next = rest;
	history->nr_cells++;
	if (!cell->has_cause)
		return 0;
	rest->cause = avio_history_alloc(visit->owner, cause_bytes(visit->detectors));
	if (!rest->cause)
		return -ENOMEM;
	memcpy(rest->cause, cell->cause, cause_bytes(visit->detectors));
	return 0;
}

static void report(struct avio_visit *visit, const struct avio_cell *cell, unsigned int machine,
		   unsigned int code)
{
	const struct avio_event *p = cell ? &cell->last : NULL;
	const struct avio_event *r =
		cell && (cell->has_cause & BIT(machine)) ? &cell->cause[machine] : NULL;
	const u32 p_site = p ? p->site : 0, r_site = r ? r->site : 0;
	unsigned int i;

	if (visit->muted & (visit->detectors->detector[machine] ? AVIO_MUTE_PATTERNS : BIT(code)))
		return;
	for (i = 0; i < visit->nr_folded; i++)
		if (visit->folded[i].p_site == p_site && visit->folded[i].r_site == r_site &&
		    visit->folded[i].machine == machine && visit->folded[i].code == code)
			return;
	if (i < AVIO_MAX_FOLDED) {
		visit->folded[i].p_site = p_site;
		visit->folded[i].r_site = r_site;
		visit->folded[i].machine = machine;
		visit->folded[i].code = code;
		visit->nr_folded++;
	}
	avio_history_report(visit, machine, code, p, r);
}

/* Reports what the thread's own transitions call for, and returns its new states. */
static __always_inline u32 step_own(struct avio_visit *visit, const struct avio_cell *cell)
{
	u32 next = 0;

	for (unsigned int m = 0; m < visit->detectors->nr_machines; m++) {
		const struct avio_transition *t = transition(visit, cell ? cell->states : 0, m);

		if (t->report)
			report(visit, cell, m, t->report);
		next |= (u32)t->next << (m * STATE_BITS);
	}
	return next;
}

/* Applies an access that was made from @own_states to another thread's cell. */
static __always_inline int step_remote(struct avio_history *history, struct avio_visit *visit,
				       struct avio_cell *cell, u8 bytes, u32 own_states)
{
	const unsigned int nr_machines = visit->detectors->nr_machines;
	u32 next = 0;

	for (unsigned int m = 0; m < nr_machines; m++)
		next |= (u32)transition(visit, own_states, m)->others[state_of(cell->states, m)]
			<< (m * STATE_BITS);
	if (next == cell->states)
		return 0;
	if ((cell->bytes & ~bytes) && split(history, visit, cell, bytes))
		return -ENOMEM;
	if (!cell->cause)
		cell->cause = avio_history_alloc(visit->owner, cause_bytes(visit->detectors));
	if (!cell->cause)
		return -ENOMEM;
	for (unsigned int m = 0; m < nr_machines; m++) {
		if (state_of(next, m) == state_of(cell->states, m))
			continue;
		cell->cause[m] = visit->event;
		cell->has_cause |= BIT(m);
	}
	cell->states = next;
	return 0;
}

static bool overlaps(const struct avio_cell *cell, u32 word, u8 bytes)
{
	return cell->word == word && (cell->bytes & bytes);
}

/* Returns the number of other threads' cells that it met, or -ENOMEM. */
static __always_inline int step_remotes(struct avio_history *history, struct avio_visit *visit,
					u32 word, u8 bytes, u32 own_states)
{
	int met = 0;

	for (struct avio_cell *cell = *bucket(history, word); cell; cell = cell->next) {
		if (!overlaps(cell, word, bytes) || cell->last.thread == visit->event.thread)
			continue;
		visit->met |= AVIO_MET_REMOTE;
		met++;
		if (step_remote(history, visit, cell, bytes, own_states))
			return -ENOMEM;
	}
	return met;
}

static void drop_exited(struct avio_history *history, struct avio_visit *visit, u32 word)
{
	struct avio_cell **link = bucket(history, word);

	while (*link) {
		if (avio_history_thread_alive(visit->owner, (*link)->last.thread))
			link = &(*link)->next;
		else
			unlink_cell(history, visit->detectors, visit->owner, link);
	}
}

/* The bytes that this thread has not touched before. */
static int first_access(struct avio_history *history, struct avio_visit *visit, u32 word, u8 bytes,
			struct avio_cell *updated)
{
	const u32 states = step_own(visit, NULL);
	const int met = step_remotes(history, visit, word, bytes, 0);
	struct avio_cell *cell;

	if (met < 0)
		return met;
	if (updated && updated->states == states) {
		updated->bytes |= bytes;
		return 0;
	}
	if (met > CROWD)
		drop_exited(history, visit, word);
	cell = avio_history_alloc(visit->owner, sizeof(*cell));
	if (!cell)
		return -ENOMEM;
	cell->next = *bucket(history, word);
	cell->cause = NULL;
	cell->last = visit->event;
	cell->word = word;
	cell->states = states;
	cell->bytes = bytes;
	cell->has_cause = 0;
	*bucket(history, word) = cell;
	if (++history->nr_cells > 2 * nr_buckets(history) && nr_buckets(history) < MAX_BUCKETS)
		grow(history, visit->owner);
	return 0;
}

static __always_inline int access_word(struct avio_history *history, struct avio_visit *visit,
				       u32 word, u8 bytes)
{
	struct avio_cell **link = bucket(history, word);
	struct avio_cell *updated = NULL;

	while (*link && bytes) {
		struct avio_cell *cell = *link;
		u32 states;

		if (!overlaps(cell, word, bytes) || cell->last.thread != visit->event.thread) {
			link = &cell->next;
			continue;
		}
		visit->met |= AVIO_MET_OWN;
		if (visit->previous)
			*visit->previous = cell->last;
		if ((cell->bytes & ~bytes) && split(history, visit, cell, bytes))
			return -ENOMEM;
		states = step_own(visit, cell);
		/* A remote cell that splits can put its copy between link and this cell. */
		if (step_remotes(history, visit, word, cell->bytes, cell->states) < 0)
			return -ENOMEM;
		while (*link != cell)
			link = &(*link)->next;
		bytes &= ~cell->bytes;
		if (updated && updated->states == states) {
			updated->bytes |= cell->bytes;
			unlink_cell(history, visit->detectors, visit->owner, link);
			continue;
		}
		cell->last = visit->event;
		cell->states = states;
		cell->has_cause = 0;
		updated = cell;
		link = &cell->next;
	}
	return bytes ? first_access(history, visit, word, bytes, updated) : 0;
}

static void peek_cell(struct avio_visit *visit, const struct avio_cell *cell)
{
	const struct avio_cell after = { .last = visit->event, .states = step_own(visit, cell) };

	if (!(visit->event.flags & AVIO_ACCESS_RMW) || writes(visit))
		return;
	visit->event.flags ^= AVIO_ACCESS_READ | AVIO_ACCESS_WRITE;
	step_own(visit, &after);
	visit->event.flags ^= AVIO_ACCESS_READ | AVIO_ACCESS_WRITE;
}

static void peek_word(struct avio_history *history, struct avio_visit *visit, u32 word, u8 bytes)
{
	for (const struct avio_cell *cell = *bucket(history, word); cell; cell = cell->next) {
		if (!overlaps(cell, word, bytes) || cell->last.thread != visit->event.thread)
			continue;
		peek_cell(visit, cell);
		bytes &= ~cell->bytes;
	}
	if (bytes)
		peek_cell(visit, NULL);
}

int avio_history_access(struct avio_history *history, struct avio_visit *visit, u64 addr,
			unsigned int size)
{
	for (const u64 end = addr + size; addr < end; addr = avio_next_word(addr)) {
		if (unlikely(visit->event.flags & AVIO_ACCESS_PENDING))
			peek_word(history, visit, addr / AVIO_WORD_BYTES,
				  avio_word_bytes(addr, end));
		else if (access_word(history, visit, addr / AVIO_WORD_BYTES,
				     avio_word_bytes(addr, end)))
			return -ENOMEM;
	}
	return 0;
}

int avio_history_disturb(struct avio_history *history, struct avio_visit *visit, u64 addr)
{
	const int met = step_remotes(history, visit, addr / AVIO_WORD_BYTES,
				     avio_word_bytes(addr, addr + 1), 0);

	return met < 0 ? met : 0;
}
