// SPDX-License-Identifier: GPL-2.0
/*
 * A short cut for most traps: a plain move between a register and one armed page,
 * by an instruction that has trapped before. Whatever is at all unusual is left,
 * untouched, to trap.c.
 */
#include <linux/uaccess.h>

#include "base/compat.h"
#include "detect/detect.h"
#include "page/page.h"
#include "state/budget.h"
#include "trap.h"
#include "x86/internal.h"

#define REG(name) (offsetof(struct pt_regs, name) / sizeof(long))
#define NO_REG 0xff

/* Sessions with any other flag have more to do at each access. */
#define PLAIN_FLAGS                                                                            \
	(AVIO_F_EXACT | AVIO_F_FOLLOW | AVIO_F_AFTER_EXEC | AVIO_F_BACKGROUND |                \
	 AVIO_F_HOLD_THREADED | AVIO_F_GLOBALS_ONLY | AVIO_F_NO_ATOMICITY | AVIO_F_PMU_EVENT | \
	 AVIO_F_QUIET | AVIO_F_HUNT | AVIO_F_PREDICT | AVIO_F_WIDEN | AVIO_F_ORDER)

static u8 frame_slot(unsigned int reg)
{
	static const u8 slots[] = {
		REG(ax), REG(cx), REG(dx),  REG(bx),  REG(sp),	REG(bp),  REG(si),  REG(di),
		REG(r8), REG(r9), REG(r10), REG(r11), REG(r12), REG(r13), REG(r14), REG(r15),
	};

	return reg < ARRAY_SIZE(slots) ? slots[reg] : NO_REG;
}

/* Fills in the site's move from its instruction, before either is published. */
void avio_move_prepare(struct avio_site *site, const struct avio_session *session)
{
	const struct avio_insn *insn = &site->insn;
	const bool stores = insn->op == OP_STORE;

	if (avio_flag(session, ~PLAIN_FLAGS) || session->sched || insn->flags ||
	    insn->layout != LAYOUT_MEM || insn->addr32 || insn->reg_shift || insn->align_mask ||
	    !(stores || (insn->op == OP_LOAD && insn->reg_size >= 4)))
		return;
	site->move = (struct avio_move){
		.disp = insn->disp + (insn->base == REG_IP ? site->ip + insn->len : 0),
		.base = frame_slot(insn->base),
		.index = frame_slot(insn->index),
		.reg = frame_slot(stores ? insn->source : insn->dest),
		.kind = stores ? AVIO_OPERAND_WRITE : AVIO_OPERAND_READ,
	};
}

static inline u64 address_of(const struct avio_site *site, const unsigned long *regs)
{
	const struct avio_move *move = &site->move;
	u64 addr = move->disp;

	if (move->base != NO_REG)
		addr += regs[move->base];
	if (move->index != NO_REG)
		addr += regs[move->index] << site->insn.scale_shift;
	return addr;
}

/* Checks that the code is as it was, and moves *@value. Page faults are off. */
static __always_inline bool transfer(const struct avio_site *site, void __user *addr, u64 *value)
{
	const u64 __user *code = (const u64 __user *)site->ip;
	const unsigned int size = site->insn.size;
	u64 low, high;

	if (!access_ok(code, sizeof(site->code)) || !user_access_begin(addr, size))
		return false;
	unsafe_get_user(low, &code[0], refuse);
	unsafe_get_user(high, &code[1], refuse);
	if ((low ^ site->code[0]) | (high ^ site->code[1]))
		goto refuse;
	if (site->move.kind == AVIO_OPERAND_READ) {
		if (size == 8)
			unsafe_get_user(*value, (const u64 __user *)addr, refuse);
		else if (size == 4)
			unsafe_get_user(*value, (const u32 __user *)addr, refuse);
		else if (size == 2)
			unsafe_get_user(*value, (const u16 __user *)addr, refuse);
		else
			unsafe_get_user(*value, (const u8 __user *)addr, refuse);
	} else if (size == 8) {
		unsafe_put_user(*value, (u64 __user *)addr, refuse);
	} else if (size == 4) {
		unsafe_put_user(*value, (u32 __user *)addr, refuse);
	} else if (size == 2) {
		unsafe_put_user(*value, (u16 __user *)addr, refuse);
	} else {
		unsafe_put_user(*value, (u8 __user *)addr, refuse);
	}
	user_access_end();
	return true;
refuse:
	user_access_end();
	return false;
}

static __always_inline bool move_locked(struct avio_sighting *seen, struct avio_page *page,
					struct pt_regs *frame, unsigned long addr)
{
	const struct avio_site *site = seen->site;
	const struct avio_span span = { &page->history, addr, site->insn.size };
	struct avio_operand op = { .addr = addr, .size = span.size, .kind = site->move.kind };
	unsigned long *regs = (unsigned long *)frame;
	u64 value = site->move.reg == NO_REG ? (s64)site->insn.imm : regs[site->move.reg];
	bool moved;

	if (!avio_page_settled(seen->proc, page) || page->break_cow)
		return false;
	pagefault_disable();
	/* As in execute() in trap.c. */
	local_irq_disable();
	moved = !avio_rseq_pending() && transfer(site, (void __user *)addr, &value);
	local_irq_enable();
	pagefault_enable();
	if (!moved)
		return false;

	op.loaded = zero_extend(value, op.size);
	op.stored = op.loaded;
	avio_count(seen->proc->session, EMULATED);
	avio_page_used(seen->proc, page, seen->thread);
	avio_page_keep_stack(seen, page, addr);
	if (avio_detect(seen, &op, &span, 1))
		avio_page_cut(seen->proc, page, AVIO_GAP_MEMORY);
	avio_page_trapped(seen, page, addr);

	if (op.kind == AVIO_OPERAND_READ)
		regs[site->move.reg] = value;
	frame->ip += site->insn.len;
	frame->flags &= ~X86_EFLAGS_RF;
	return true;
}

/* @seen has its site. Returns false if nothing was done. */
bool avio_move(struct avio_sighting *seen, struct pt_regs *frame, unsigned long addr)
{
	struct avio_process *proc = seen->proc;
	const struct avio_site *site = seen->site;
	struct avio_page *page;
	bool moved = false;

	if (address_of(site, (unsigned long *)frame) != addr ||
	    offset_in_page(addr) + site->insn.size > PAGE_SIZE || (frame->flags & X86_EFLAGS_AC) ||
	    READ_ONCE(proc->names.has_groups))
		return false;
	rcu_read_lock_sched();
	page = avio_page_find(proc, addr);
	if (page) {
		spin_lock(&page->lock);
		moved = move_locked(seen, page, frame, addr);
		spin_unlock(&page->lock);
	}
	rcu_read_unlock_sched();
	return moved;
}
