// SPDX-License-Identifier: GPL-2.0
/*
 * Which instructions of which threads touched each word in a run. The client finds
 * new scheduling points in this. Each word also has a summary: the entry with code 0.
 * So has each page that was lent, as the word one above its address.
 */
#include "arbiter.h"

#define FIRST_INDEX_SIZE 1024

/* In a summary's flags. */
#define SHARED BIT(0)
#define NOVEL BIT(1) /* an instruction that is not a point has touched it */
#define KNOWN BIT(2) /* a step has */
/* In those of any other entry, beside AVIO_TOUCH_*. */
#define FORGOTTEN BIT(7)

static struct avio_touch *touch_at(const struct avio_footprint *footprint, u32 position)
{
	return (struct avio_touch *)footprint->touches.v + position;
}

static u32 *slot_of(const struct avio_footprint *footprint, u64 word, u64 code, u32 thread)
{
	for (u64 i = avio_mix(word + (code ? thread : 0), code);; i++) {
		u32 *slot = &footprint->index[i & (footprint->index_size - 1)];
		const struct avio_touch *touch = *slot ? touch_at(footprint, *slot - 1) : NULL;

		if (!touch || (touch->word == word && touch->code == code &&
			       (!code || touch->thread == thread)))
			return slot;
	}
}

static const struct avio_touch *summary_of(const struct avio_footprint *footprint, u64 word)
{
	const u32 slot = footprint->index_size ? *slot_of(footprint, word, 0, 0) : 0;

	return slot ? touch_at(footprint, slot - 1) : NULL;
}

static u64 loans_word(u64 addr)
{
	return (addr & ~(AVIO_PAGE_BYTES - 1)) + 1;
}

/* Has any thread but this one had a part in it? */
static bool involves_other(const struct avio_touch *summary, u32 thread)
{
	return summary && ((summary->flags & SHARED) || summary->thread != thread);
}

static bool grow_index(struct avio_arbiter *arb)
{
	struct avio_footprint *footprint = &arb->footprint;
	const u32 size = footprint->index_size ? 4 * footprint->index_size : FIRST_INDEX_SIZE;
	u32 *index = size ? avio_arbiter_alloc(arb->owner, size * sizeof(u32)) : NULL;

	if (!index)
		return false;
	avio_arbiter_free(arb->owner, footprint->index, footprint->index_size * sizeof(u32));
	footprint->index = index;
	footprint->index_size = size;
	for (u32 i = 0; i < footprint->touches.n; i++) {
		const struct avio_touch *touch = touch_at(footprint, i);

		*slot_of(footprint, touch->word, touch->code, touch->thread) = i + 1;
	}
	return true;
}

/* Finds or adds an entry, which stays in place until the next call. */
static struct avio_touch *touch_of(struct avio_arbiter *arb, const struct avio_actor *actor,
				   u64 word, u64 code)
{
	struct avio_footprint *footprint = &arb->footprint;
	struct avio_touch *touch;
	u32 *slot;

	if (footprint->touches.n >= footprint->index_size / 2 && !grow_index(arb))
		return NULL;
	slot = slot_of(footprint, word, code, actor->id);
	if (*slot)
		return touch_at(footprint, *slot - 1);
	touch = avio_array_push(arb, &footprint->touches, sizeof(*touch));
	if (!touch)
		return NULL;
	*touch = (struct avio_touch){
		.word = word, .code = code, .thread = actor->id, .first = actor->last_step
	};
	*slot = footprint->touches.n;
	return touch;
}

/* Returns whether the entry is new, no step's, and meets a write of another thread or its own. */
static bool add_word(struct avio_arbiter *arb, const struct avio_actor *actor,
		     const struct avio_touch *use, bool known)
{
	const u64 key = use->code == AVIO_CODE_LOAN ? loans_word(use->word) : use->word;
	struct avio_touch *touch =
		arb->limits & AVIO_LIMIT_FOOTPRINT ? NULL : touch_of(arb, actor, key, 0);
	bool contested = false;

	if (touch) {
		touch->written |= use->written;
		touch->flags |= known ? KNOWN : NOVEL;
		if (touch->thread != actor->id || (use->flags & AVIO_TOUCH_HANDLER))
			touch->flags |= SHARED;
		contested = !known && touch->written && (touch->flags & SHARED);
		touch = touch_of(arb, actor, use->word, use->code);
	}
	if (!touch) {
		arb->limits |= AVIO_LIMIT_FOOTPRINT;
		return false;
	}
	contested &= !touch->read && !touch->written;
	touch->last = actor->last_step;
	touch->read |= use->read;
	touch->written |= use->written;
	touch->flags |= use->flags;
	return contested;
}

/* A block can be large, so of its words only those that others have used are noted. */
static void add_freed(struct avio_arbiter *arb, const struct avio_actor *actor,
		      const struct avio_sched_step *call, bool known)
{
	const struct avio_footprint *footprint = &arb->footprint;
	const u64 start = call->addr[0] & ~7ULL, end = avio_step_end(call, 0);
	const u32 nr_entries = footprint->touches.n;
	const bool by_word = (end - start) / 8 < nr_entries;
	struct avio_touch use = { .code = call->code, .written = 0xff };

	for (u64 i = 0; by_word ? start + 8 * i < end : i < nr_entries; i++) {
		const struct avio_touch *summary =
			by_word ? summary_of(footprint, start + 8 * i) : touch_at(footprint, i);

		if (!involves_other(summary, actor->id) || summary->code || summary->word % 8 ||
		    summary->word < start || summary->word >= end)
			continue;
		use.word = summary->word;
		add_word(arb, actor, &use, known);
	}
	/* And one on each page, for a thread that has it on loan. */
	for (use.word = start; use.word < end; use.word = (use.word | (AVIO_PAGE_BYTES - 1)) + 1)
		add_word(arb, actor, &use, known);
}

/* @known: the access is a step already. Returns whether it may give a new point. */
bool avio_footprint_add(struct avio_arbiter *arb, const struct avio_actor *actor,
			const struct avio_sched_step *access, bool known)
{
	const u8 flags = (access->flags & AVIO_STEP_LOCKED) |
			 (avio_step_is_call(access) || actor->in_call ? AVIO_TOUCH_CALL : 0) |
			 (actor->in_handler ? AVIO_TOUCH_HANDLER : 0);
	bool contested = false;

	if (access->kind == AVIO_CALL_FREE) {
		add_freed(arb, actor, access, known);
		return false;
	}
	for (int i = 0; i < 2 && access->access[i]; i++) {
		const u64 start = access->addr[i], end = start + access->size[i];

		for (u64 word = start & ~7ULL; word < end; word += 8) {
			const unsigned int from = start > word ? start - word : 0;
			const unsigned int to = end - word < 8 ? end - word : 8;
			const u8 bytes = BIT(to) - BIT(from);
			const struct avio_touch use = {
				.word = word,
				.code = access->code ? access->code : AVIO_CODE_KERNEL,
				.read = access->access[i] & AVIO_STEP_READS ? bytes : 0,
				.written = access->access[i] & AVIO_STEP_WRITES ? bytes : 0,
				.flags = flags,
			};

			contested |= add_word(arb, actor, &use, known);
		}
	}
	return contested;
}

/* The call must wait. Whoever has used its object, the thread itself too, may be the reason. */
void avio_footprint_await(struct avio_arbiter *arb, const struct avio_actor *actor,
			  const struct avio_sched_step *call)
{
	struct avio_touch *summary;

	avio_footprint_add(arb, actor, call, avio_arbiter_point(arb, call->code));
	summary = touch_of(arb, actor, call->addr[0] & ~7ULL, 0);
	if (summary)
		summary->flags |= SHARED;
}

/* The page is open to the thread in its current step. */
void avio_footprint_loan(struct avio_arbiter *arb, const struct avio_actor *actor, u64 page,
			 bool writable)
{
	/* Loans for writing have the second word, which keeps their steps apart. */
	const struct avio_touch use = { .word = page + (writable ? 8 : 0),
					.code = AVIO_CODE_LOAN,
					.read = 0xff,
					.written = writable ? 0xff : 0 };

	add_word(arb, actor, &use, false);
}

/* Another thread gets its stack. What only it has used there is then no race with that one. */
void avio_footprint_forget(struct avio_arbiter *arb, const struct avio_actor *gone)
{
	for (u32 i = 0; gone->stack_bottom && i < arb->footprint.touches.n; i++) {
		struct avio_touch *touch = touch_at(&arb->footprint, i);

		if (touch->code > AVIO_CODE_LOAN && touch->word >= gone->stack_bottom &&
		    touch->word < gone->exit_word &&
		    !involves_other(summary_of(&arb->footprint, touch->word), gone->id))
			touch->flags |= FORGOTTEN;
	}
	/* The next thread there may be forgotten in its turn. */
	for (u32 i = 0; gone->stack_bottom && i < arb->footprint.touches.n; i++) {
		struct avio_touch *summary = touch_at(&arb->footprint, i);

		if (!summary->code && summary->word >= gone->stack_bottom &&
		    summary->word < gone->exit_word && !(summary->word % 8) &&
		    !involves_other(summary, gone->id))
			summary->thread = arb->actors.n;
	}
}

/* Has the word been used in this run, but by no step? */
bool avio_footprint_is_quiet(const struct avio_arbiter *arb, u64 addr)
{
	const struct avio_touch *summary = summary_of(&arb->footprint, addr & ~7ULL);

	return summary && !(summary->flags & KNOWN);
}

static bool is_news(const struct avio_arbiter *arb, const struct avio_touch *touch)
{
	const struct avio_footprint *footprint = &arb->footprint;
	const struct avio_touch *summary;

	if (touch->code == AVIO_CODE_LOAN)
		return true;
	if (touch->flags & FORGOTTEN)
		return false;
	summary = summary_of(footprint, touch->word);
	if (summary->written && (summary->flags & (SHARED | NOVEL)) == (SHARED | NOVEL))
		return true;
	return arb->shimmed && !(touch->flags & AVIO_TOUCH_CALL) &&
	       involves_other(summary_of(footprint, loans_word(touch->word)), touch->thread);
}

/* The next entry from *@position on that could give a new point or shared page, or NULL. */
const struct avio_touch *avio_footprint_next(const struct avio_arbiter *arb, u32 *position)
{
	while (*position < arb->footprint.touches.n) {
		const struct avio_touch *touch = touch_at(&arb->footprint, (*position)++);

		if (touch->code && is_news(arb, touch))
			return touch;
	}
	return NULL;
}

void avio_footprint_clear(struct avio_arbiter *arb)
{
	if (arb->footprint.touches.n)
		memset(arb->footprint.index, 0, arb->footprint.index_size * sizeof(u32));
	arb->footprint.touches.n = 0;
}

void avio_footprint_free(struct avio_arbiter *arb)
{
	struct avio_footprint *footprint = &arb->footprint;

	avio_arbiter_free(arb->owner, footprint->index, footprint->index_size * sizeof(u32));
	avio_arbiter_free(arb->owner, footprint->touches.v,
			  footprint->touches.cap * sizeof(struct avio_touch));
}
