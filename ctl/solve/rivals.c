// SPDX-License-Identifier: GPL-2.0
/*
 * Most reads of shared memory are under a lock, and the recorded order leaves them one write to
 * see. Only the others need a variable, so the formula grows with the races and not with the run.
 */
#include <string.h>

#include "rivals.h"

#define WORD_BYTES 8
#define MAX_CLOCK_BYTES (1ULL << 30)

struct accesses {
	uint32_t *v;
	size_t n, cap;
};

struct word {
	uint64_t addr;
	struct accesses accesses;
};

struct finder {
	struct rivals *rivals;
	struct execution *x;
	VEC(struct word *) words;
	struct map by_address;
	const struct page *page; /* the latest */
	struct accesses *writes; /* by thread, to the bytes at hand */
	VEC(uint32_t) writers; /* the threads that have any */
	uint64_t nr_pairs;
};

static uint32_t *clock_of(const struct rivals *rivals, uint32_t event)
{
	return rivals->clocks + (size_t)event * rivals->x->record->threads.n;
}

static void join_clock(const struct rivals *rivals, uint32_t *clock, uint32_t event)
{
	const uint32_t *other = clock_of(rivals, event);

	for (size_t i = 0; i < rivals->x->record->threads.n; i++)
		clock[i] = other[i] > clock[i] ? other[i] : clock[i];
}

const char *rivals_open(struct rivals *rivals, const struct execution *x)
{
	const struct record *record = x->record;
	const uint64_t bytes = (uint64_t)record->events.n * record->threads.n * sizeof(uint32_t);

	*rivals = (struct rivals){ .x = x };
	if (bytes > MAX_CLOCK_BYTES)
		return "the record has too many events for its threads";
	rivals->clocks = xalloc(bytes + 1);
	vec_for_each(index, &record->order) {
		const struct event *event = &record->events.v[*index];
		uint32_t *clock = clock_of(rivals, *index);

		if (event->index)
			join_clock(rivals, clock, *index - 1);
		if (event->after != NO_EVENT && !(x->is_loose && x->is_loose[event->object]))
			join_clock(rivals, clock, event->after);
		if (event->kind == EVENT_JOIN && event->other != AVIO_NO_THREAD) {
			const struct record_thread *other = &record->threads.v[event->other];

			join_clock(rivals, clock, other->first + other->nr_events - 1);
			clock[event->other] = UINT32_MAX;
		}
		clock[event->thread] = event->index + 1;
	}
	return NULL;
}

/* An access comes after its thread's last event, and before the next. */
bool rivals_ordered(const struct rivals *rivals, uint32_t earlier, uint32_t later)
{
	const struct step *a = &rivals->x->steps.v[earlier], *b = &rivals->x->steps.v[later];
	const uint32_t first = rivals->x->record->threads.v[b->thread].first;

	if (a->thread == b->thread)
		return earlier < later;
	return clock_of(rivals, first + b->event - !!b->insn)[a->thread] > a->event;
}

struct hint *hint_of(struct execution *x, const struct step *step)
{
	const struct step_key key = step_key(step);
	void **slot = map_slot(&x->hints, &key, sizeof(key));

	if (step->insn)
		((struct insn *)step->insn)->races = true;
	if (!*slot)
		*slot = xalloc(sizeof(struct hint));
	return *slot;
}

/* Within a step, accesses are in the order of their indexes. */
static bool comes_before(const struct finder *f, uint32_t a, uint32_t b)
{
	const uint32_t first = f->x->accesses.v[a].step, second = f->x->accesses.v[b].step;

	return first == second ? a < b : rivals_ordered(f->rivals, first, second);
}

/* How many of a thread's writes must come before the read. */
static size_t count_before(const struct finder *f, const struct accesses *writes, uint32_t read)
{
	size_t low = 0, high = writes->n;

	while (low < high) {
		const size_t middle = low + (high - low) / 2;

		if (comes_before(f, writes->v[middle], read))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Of each thread: its last write before the read, unless another hides it, and those that race. */
static void list_writes(struct finder *f, struct choice *choice)
{
	struct rivals *rivals = f->rivals;
	uint32_t latest = 0;
	size_t kept;

	choice->first = kept = rivals->writes.n;
	choice->may_be_initial = true;
	vec_for_each(thread, &f->writers) {
		const struct accesses *writes = &f->writes[*thread];
		size_t i = count_before(f, writes, choice->read);

		if (i) {
			choice->may_be_initial = false;
			latest = writes->v[i - 1] > latest ? writes->v[i - 1] : latest;
			*vec_push(&rivals->writes) = writes->v[i - 1];
		}
		for (; i < writes->n && !comes_before(f, choice->read, writes->v[i]); i++)
			*vec_push(&rivals->writes) = writes->v[i];
	}
	for (size_t i = choice->first; i < rivals->writes.n; i++) {
		if (choice->may_be_initial || !comes_before(f, rivals->writes.v[i], latest))
			rivals->writes.v[kept++] = rivals->writes.v[i];
	}
	rivals->writes.n = kept;
	choice->nr_writes = kept - choice->first;
}

static void visit_read(struct finder *f, struct choice choice)
{
	const struct memory_access *read = &f->x->accesses.v[choice.read];
	const uint64_t page = choice.addr - choice.addr % PAGE_BYTES;
	struct rivals *rivals = f->rivals;

	list_writes(f, &choice);
	if (choice_is_race(&choice)) {
		f->nr_pairs += (uint64_t)choice.nr_writes * choice.nr_writes;
		*map_slot(&f->x->watched, &page, sizeof(page)) = f->x;
		if (!read->is_variable) {
			hint_of(f->x, &f->x->steps.v[read->step])->is_open = true;
			rivals->nr_new++;
		}
	}
	if (read->is_variable)
		*vec_push(&rivals->choices) = choice;
	else
		rivals->writes.n = choice.first;
}

static bool covers(const struct memory_access *access, uint64_t addr)
{
	return addr - access->addr < access->size;
}

static uint64_t part_of(const struct memory_access *access, uint64_t n, const struct choice *choice)
{
	return n >> 8 * (choice->addr - access->addr) & low_bits(8 * choice->size);
}

/* A read of what no logged write has left there has had it from the library, and keeps it. */
static void visit_bytes(struct finder *f, const struct word *word, struct choice choice)
{
	const struct memory_access *all = f->x->accesses.v;
	uint64_t current = 0;
	bool is_first = true;

	vec_for_each(index, &word->accesses) {
		const uint32_t thread = f->x->steps.v[all[*index].step].thread;

		if (!covers(&all[*index], choice.addr) || !all[*index].writes)
			continue;
		if (!f->writes[thread].n)
			*vec_push(&f->writers) = thread;
		*vec_push(&f->writes[thread]) = *index;
	}
	vec_for_each(index, &word->accesses) {
		const struct memory_access *access = &all[*index];
		const uint64_t value =
			covers(access, choice.addr) ? part_of(access, access->value.n, &choice) : 0;

		if (!covers(access, choice.addr) || f->nr_pairs > MAX_PAIRS)
			continue;
		if (is_first)
			current = choice.initial =
				access->writes ? part_of(access, access->before, &choice) : value;
		is_first = false;
		choice.read = *index;
		if (access->writes) {
			choice.seen = *index + 1;
			current = value;
		} else if (value == current) {
			visit_read(f, choice);
		} else if (access->is_variable) {
			*vec_push(&f->rivals->choices) =
				(struct choice){ *index, choice.addr, choice.size, true,
						 value,	 0,	      0,	   0 };
		}
	}
	vec_for_each(thread, &f->writers)
		f->writes[*thread].n = 0;
	f->writers.n = 0;
}

static void visit_word(struct finder *f, const struct word *word)
{
	unsigned int cuts = 1U << WORD_BYTES;

	vec_for_each(index, &word->accesses) {
		const struct memory_access *access = &f->x->accesses.v[*index];
		const uint64_t start = access->addr - word->addr, end = start + access->size;

		cuts |= (start < WORD_BYTES ? 1U << start : 0) | (end < WORD_BYTES ? 1U << end : 0);
	}
	for (unsigned int start = 0, end; start < WORD_BYTES; start = end) {
		end = start + 1 + __builtin_ctz(cuts >> (start + 1));
		visit_bytes(f, word,
			    (struct choice){ .addr = word->addr + start, .size = end - start });
	}
}

static uint64_t word_of(uint64_t addr)
{
	return addr - addr % WORD_BYTES;
}

/* Only a word that threads share and write, or that a variable has read, is looked at. */
static void add_to_word(struct finder *f, uint64_t addr, uint32_t access)
{
	const uint64_t base = addr - addr % PAGE_BYTES;
	void **slot;

	if (!f->page || f->page->addr != base)
		f->page = map_get(&f->x->pages, &base, sizeof(base));
	if (!f->page || f->page->users[addr % PAGE_BYTES / WORD_BYTES] != USED_IN_RACES)
		return;
	slot = map_slot(&f->by_address, &addr, sizeof(addr));
	if (!*slot) {
		*slot = xcopy(&(struct word){ .addr = addr }, sizeof(struct word));
		*vec_push(&f->words) = *slot;
	}
	*vec_push(&((struct word *)*slot)->accesses) = access;
}

const char *rivals_find(struct rivals *rivals, struct execution *x)
{
	const size_t nr_threads = x->record->threads.n;
	struct finder f = { .rivals = rivals,
			    .x = x,
			    .writes = xalloc(nr_threads * sizeof(*f.writes)) };

	rivals->choices.n = rivals->writes.n = rivals->nr_new = 0;
	for (uint32_t i = 0; i < x->accesses.n; i++) {
		const struct memory_access *access = &x->accesses.v[i];

		for (uint64_t addr = word_of(access->addr); addr < access->addr + access->size;
		     addr += WORD_BYTES)
			add_to_word(&f, addr, i);
	}
	vec_for_each(word, &f.words) {
		visit_word(&f, *word);
		vec_free(&(*word)->accesses);
	}
	for (size_t i = 0; i < nr_threads; i++)
		vec_free(&f.writes[i]);
	free(f.writes);
	vec_free(&f.writers);
	vec_free(&f.words);
	map_free(&f.by_address, free);
	return f.nr_pairs > MAX_PAIRS ? "too many accesses race" : NULL;
}

void rivals_close(struct rivals *rivals)
{
	free(rivals->clocks);
	vec_free(&rivals->choices);
	vec_free(&rivals->writes);
}
