// SPDX-License-Identifier: GPL-2.0
/* A trapped access under the scheduler: it waits for its thread's turn, and may be a step. */
#include "sched.h"

/* What an instruction that cannot be decoded is taken to read and write. */
#define UNKNOWN_BYTES 16
#define MAX_FRAME_BYTES 16384

/* @insn is NULL if it could not be decoded. */
void avio_sched_describe(struct avio_sched_access *access, const struct avio_insn *insn,
			 const struct avio_operand *ops, int nr_ops, unsigned long addr)
{
	const unsigned int call = AVIO_INSN_STACK | AVIO_INSN_BRANCH;
	const bool writes = nr_ops && (ops[nr_ops - 1].kind & AVIO_OPERAND_WRITE);
	struct avio_sched_step *step = &access->step;

	static_assert(AVIO_OPERAND_READ == AVIO_STEP_READS &&
		      AVIO_OPERAND_WRITE == AVIO_STEP_WRITES);
	*access = (struct avio_sched_access){ .step.kind = AVIO_STEP_ACCESS, .addr = addr };
	if (!insn) {
		step->addr[0] = addr;
		step->size[0] = UNKNOWN_BYTES;
		step->access[0] = AVIO_STEP_READS | AVIO_STEP_WRITES;
		return;
	}
	for (int i = 0; i < nr_ops; i++) {
		step->addr[i] = ops[i].addr;
		step->size[i] = ops[i].size;
		step->access[i] = ops[i].kind;
	}
	step->flags = (insn->flags & AVIO_INSN_LOCKED ? AVIO_STEP_LOCKED : 0) |
		      (ops[0].size <= sizeof(u64) ? AVIO_STEP_VALUES : 0);
	access->is_vector_read = (insn->flags & AVIO_INSN_VECTOR) && !writes;
	access->is_call = (insn->flags & call) == call && writes;
	access->is_linkage = (insn->flags & call) == AVIO_INSN_BRANCH ||
			     ((insn->flags & call) == AVIO_INSN_STACK && writes);
}

u64 avio_sched_code(struct avio_process *proc, struct avio_site *site)
{
	const struct avio_module *module;
	u64 tag;

	if (likely(site->sched_code))
		return site->sched_code;
	module = avio_module_find(proc, site->module);
	if (!module)
		return site->ip;
	tag = module->rec.is_main ? AVIO_TAG_MAIN : avio_library_tag(kbasename(module->rec.path));
	site->sched_code = tag << 32 | (u32)(site->ip - module->rec.start + module->rec.offset);
	return site->sched_code;
}

/* What tells a thread's laps of a loop apart, besides its writes, which this brings up to date. */
u64 avio_sched_state(struct avio_task *task, u64 code, const struct pt_regs *regs)
{
	const unsigned long words[] = {
		regs->ax,  regs->bx,  regs->cx,	 regs->dx,  regs->si,  regs->di,
		regs->bp,  regs->sp,  regs->r8,	 regs->r9,  regs->r10, regs->r11,
		regs->r12, regs->r13, regs->r14, regs->r15, regs->ip,
	};
	u64 hash = regs->flags & ~(X86_EFLAGS_RF | X86_EFLAGS_TF);

	if (!avio_arbiter_point(&task->sched->arb, code))
		return 0;
	avio_loans_settle(task->sched);
	for (unsigned int i = 0; i < ARRAY_SIZE(words); i++)
		hash = avio_mix(hash, words[i]);
	return hash;
}

/*
 * Whether the current thread is in a call through the shim. A signal handler that interrupts
 * one is the program's code. Its signal stays blocked until it returns.
 */
enum avio_shim_place avio_sched_inside(struct avio_task *task)
{
	struct avio_sched *sched = task->sched;

	if (unlikely(task->signal)) {
		sched->arb.limits |= AVIO_LIMIT_IO;
		if (!sigismember(&current->blocked, task->signal))
			task->signal = 0;
		task->actor.in_handler = task->signal && sched->arb.shimmed;
	}
	if (!sched->arb.shimmed || !sched->proc || task->signal)
		return AVIO_OUTSIDE;
	return avio_arbiter_peek(NULL, current->thread.fsbase + sched->proc->shim.inside, 1);
}

/* glibc keeps a thread's exit word just above its stack. A fiber's stack is further off. */
static void note_stack(struct avio_actor *actor, unsigned long sp)
{
	const u64 bottom = actor->stack_bottom ?: actor->exit_word;

	if (sp - AVIO_RED_ZONE < bottom && bottom - sp + AVIO_RED_ZONE < MAX_FRAME_BYTES)
		actor->stack_bottom = sp - AVIO_RED_ZONE;
}

static unsigned int how_of(const struct avio_sched_access *access)
{
	return access->place ? AVIO_ACCESS_INSIDE : 0;
}

/* The holder asks to run its instruction. Returns false if it has lost the turn, or must retry. */
static bool admit(struct avio_task *task, struct avio_sched_access *access,
		  const struct avio_site *site, const struct pt_regs *regs)
{
	struct avio_sched *sched = task->sched;
	const struct pt_regs *scan = site->runtime && access->is_vector_read ? regs : NULL;
	bool misuses;

	note_stack(&task->actor, regs->sp);
	access->place = avio_sched_inside(task);
	if (avio_loans_offer(task, access, regs))
		return false;
	for (;;) {
		misuses = !access->place && avio_heap_misuses(task, &access->step, scan);
		if (avio_arbiter_enter(&sched->arb, &task->actor, &access->step,
				       avio_sched_state(task, access->step.code, regs),
				       how_of(access) | (misuses ? AVIO_ACCESS_FORCED : 0)))
			break;
		/* That was the first half of an instruction. */
		if (task->actor.has_loaded)
			avio_snapshot_step(task, regs, site->ip);
		avio_sched_give_up(task);
		if (sched->holder != task)
			return false;
	}
	if (task->actor.granted)
		avio_snapshot_step(task, regs, site->ip);
	if (!misuses)
		return true;
	avio_logged(&sched->arb, task->actor.last_step)->flags &= ~AVIO_STEP_VALUES;
	avio_sched_end(sched, AVIO_END_MISUSE);
	avio_sched_give_up(task);
	return false;
}

/*
 * Returns false if the thread has slept or got the page on loan, and so must try again.
 * Otherwise the instruction may run, and avio_sched_leave() follows if it does.
 */
bool avio_sched_enter(struct avio_process *proc, struct avio_sched_access *access,
		      struct avio_site *site, const struct pt_regs *regs)
{
	struct avio_sched *sched = proc->sched;
	struct avio_task *task = avio_task_current();
	bool admitted;

	if (!task)
		return true;
	mutex_lock(&sched->lock);
	access->step.code = avio_sched_code(proc, site);
	access->in_program = !site->runtime && !access->is_linkage && !sched->arb.shimmed;
	admitted = avio_sched_report_in(task) && admit(task, access, site, regs);
	if (admitted) {
		access->task = task;
		access->stale = task->actor.has_loaded;
		access->loaded = task->actor.loaded;
	} else {
		avio_sched_await(task);
	}
	avio_sched_unlock(sched);
	return admitted;
}

/* The instruction has been emulated; or, unless @done, is left to the CPU. */
void avio_sched_leave(struct avio_sched_access *access, const struct avio_sighting *seen, bool done)
{
	struct avio_task *task = access->task;

	if (!task)
		return;
	mutex_lock(&task->sched->lock);
	if (task->sched->holder == task) {
		if (avio_arbiter_leave(&task->sched->arb, &task->actor, &access->step, done,
				       how_of(access)))
			avio_snapshot_touch(task, &access->step, seen->frame, seen->site->ip);
		avio_loans_count(task, access);
		/* After a tail call no caller is better than the one before. */
		if (access->in_program)
			task->actor.caller = access->is_call ? access->step.code : 0;
	}
	avio_sched_unlock(task->sched);
}
