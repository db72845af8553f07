// SPDX-License-Identifier: GPL-2.0
/*
 * Snapshots of user stacks. P and R are over by the time that they turn out to
 * matter, so some accesses leave a snapshot in a circular pool, in case. Minor ones
 * have a ring of their own, or one printf() in a window would push out its P.
 */
#include <linux/uaccess.h>

#include "detect.h"

#define MAX_SLOTS 2048

struct avio_snapshot {
	u32 id;
	struct avio_stack stack;
};

int avio_stacks_init(struct avio_session *session)
{
	struct avio_stack_pool *pool = &session->stacks;
	const u64 share = session->config.memory_bytes / 16;

	spin_lock_init(&pool->lock);
	pool->nr_slots = min_t(u64, share / sizeof(struct avio_snapshot), MAX_SLOTS) & ~1;
	pool->last_id[1] = 1;
	pool->slots = avio_alloc(session, pool->nr_slots * sizeof(*pool->slots), AVIO_GFP);
	return pool->slots ? 0 : -ENOMEM;
}

void avio_stacks_free(struct avio_session *session)
{
	struct avio_stack_pool *pool = &session->stacks;

	for (u32 i = 0; pool->slots && i < pool->nr_slots; i++)
		avio_free(session, pool->slots[i], sizeof(struct avio_snapshot));
	avio_free(session, pool->slots, pool->nr_slots * sizeof(*pool->slots));
}

void avio_stack_set_registers(struct avio_stack *stack, const struct pt_regs *frame, u64 ip)
{
	const u64 regs[] = {
		frame->ax,  frame->dx,	frame->cx,  frame->bx,	frame->si,  frame->di,
		frame->bp,  frame->sp,	frame->r8,  frame->r9,	frame->r10, frame->r11,
		frame->r12, frame->r13, frame->r14, frame->r15, ip,
	};

	memcpy(stack->regs, regs, sizeof(stack->regs));
}

/* Takes as much of the current thread's stack as is resident and no secret. Does not sleep. */
void avio_stack_take(struct avio_stack *stack, const struct avio_process *proc,
		     const struct pt_regs *frame, u64 ip)
{
	const size_t size = avio_readable_bytes(proc, frame->sp, sizeof(stack->bytes));
	const u64 __user *from = (const u64 __user *)frame->sp;
	u64 *to = (u64 *)stack->bytes;
	unsigned int n = 0;

	avio_stack_set_registers(stack, frame, ip);
	pagefault_disable();
	if (user_access_begin(from, sizeof(stack->bytes))) {
		for (; n < size / sizeof(u64); n++)
			unsafe_get_user(to[n], &from[n], end);
end:
		user_access_end();
	}
	pagefault_enable();
	stack->size = n * sizeof(u64);
}

void avio_stack_capture(struct avio_stack *stack, const struct avio_sighting *seen)
{
	avio_stack_take(stack, seen->proc, seen->frame, seen->site->ip);
}

/* Returns the snapshot's id, or 0. */
u32 avio_stack_save(const struct avio_sighting *seen, bool minor)
{
	struct avio_session *session = seen->proc->session;
	struct avio_stack_pool *pool = &session->stacks;
	struct avio_snapshot **slot;
	u32 id;

	spin_lock(&pool->lock);
	pool->last_id[minor] += 2;
	id = pool->last_id[minor];
	slot = &pool->slots[id % pool->nr_slots];
	if (!*slot)
		WRITE_ONCE(*slot, avio_alloc(session, sizeof(**slot), AVIO_GFP_ATOMIC));
	if (*slot) {
		WRITE_ONCE((*slot)->id, id);
		avio_stack_capture(&(*slot)->stack, seen);
	} else {
		id = 0;
	}
	spin_unlock(&pool->lock);
	return id;
}

static const struct avio_snapshot *find(const struct avio_stack_pool *pool, u32 id)
{
	const struct avio_snapshot *snapshot = READ_ONCE(pool->slots[id % pool->nr_slots]);

	return id && snapshot && READ_ONCE(snapshot->id) == id ? snapshot : NULL;
}

/* Only a hint: the slot can be reused at any moment. */
bool avio_stack_exists(struct avio_session *session, u32 id)
{
	return find(&session->stacks, id);
}

bool avio_stack_load(struct avio_session *session, u32 id, struct avio_stack *stack)
{
	struct avio_stack_pool *pool = &session->stacks;
	const struct avio_snapshot *snapshot;

	spin_lock(&pool->lock);
	snapshot = find(pool, id);
	if (snapshot)
		memcpy(stack, &snapshot->stack,
		       offsetof(struct avio_stack, bytes) + snapshot->stack.size);
	spin_unlock(&pool->lock);
	return snapshot;
}
