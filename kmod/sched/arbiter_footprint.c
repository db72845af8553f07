// SPDX-License-Identifier: GPL-2.0
/*
 * Which instructions of which threads touched each word in a run. The client finds
 * new scheduling points in this. Each word also has a summary: the entry with code 0.
 */
#include "arbiter.h"

#define FIRST_INDEX_SIZE 1024

/* In a summary's flags. */
#define SHARED BIT(0)
#define NOVEL BIT(1) /* an instruction that is not a point has touched it */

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

static bool add_word(struct avio_arbiter *arb, const struct avio_actor *actor,
		     const struct avio_touch *new, bool known)
{
	struct avio_touch *touch = touch_of(arb, actor, new->word, 0);

	if (!touch)
		return false;
	touch->written |= new->written;
	touch->flags |= (touch->thread == actor->id ? 0 : SHARED) | (known ? 0 : NOVEL);

	touch = touch_of(arb, actor, new->word, new->code);
	if (!touch)
		return false;
	touch->last = actor->last_step;
	touch->read |= new->read;
	touch->written |= new->written;
	touch->flags |= new->flags;
	return true;
}

/* @known: the access is a step already. */
void avio_footprint_add(struct avio_arbiter *arb, const struct avio_actor *actor,
			const struct avio_sched_step *access, bool known)
{
	for (int i = 0; i < 2 && access->access[i]; i++) {
		const u64 start = access->addr[i], end = start + access->size[i];

		for (u64 word = start & ~7ULL; word < end; word += 8) {
			const unsigned int from = start > word ? start - word : 0;
			const unsigned int to = end - word < 8 ? end - word : 8;
			const u8 bytes = BIT(to) - BIT(from);
			const struct avio_touch new = {
				.word = word,
				.code = access->code ? access->code : AVIO_CODE_KERNEL,
				.read = access->access[i] & AVIO_STEP_READS ? bytes : 0,
				.written = access->access[i] & AVIO_STEP_WRITES ? bytes : 0,
				.flags = access->flags & AVIO_STEP_LOCKED,
			};

			if ((arb->limits & AVIO_LIMIT_FOOTPRINT) ||
			    !add_word(arb, actor, &new, known))
				arb->limits |= AVIO_LIMIT_FOOTPRINT;
		}
	}
}

/* The next entry from *@position on whose word could give a new point, or NULL. */
const struct avio_touch *avio_footprint_next(const struct avio_arbiter *arb, u32 *position)
{
	const struct avio_footprint *footprint = &arb->footprint;

	while (*position < footprint->touches.n) {
		const struct avio_touch *touch = touch_at(footprint, (*position)++), *summary;

		if (!touch->code)
			continue;
		summary = touch_at(footprint, *slot_of(footprint, touch->word, 0, 0) - 1);
		if (summary->written && summary->flags == (SHARED | NOVEL))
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
