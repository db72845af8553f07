// SPDX-License-Identifier: GPL-2.0
/* A fault on an armed page: emulate the instruction, and record what it did. */
#include <linux/pagemap.h>
#include <linux/uaccess.h>
#include <asm/fpu/api.h>
#include <asm/pkru.h>

#include "base/compat.h"
#include "detect/detect.h"
#include "page/page.h"
#include "sched/sched.h"
#include "state/budget.h"
#include "trap.h"
#include "x86/internal.h"

/* Two operands, each of which can straddle two pages. */
#define MAX_PAGES (2 * AVIO_INSN_MAX_OPERANDS)
/* An instruction that still cannot be emulated after this many tries is stepped. */
#define MAX_RETRIES 8
/* Prime, so that the accesses of a short loop are timed in turn. */
#define TRAPS_PER_TIMING 7
/* A trap that took longer than this many page faults was interrupted, and stands for no other. */
#define MAX_PLAIN_FAULTS 16

enum outcome {
	DONE,
	RETRY, /* go back to user mode and let it fault again */
	FLUSH, /* the same, once the page has settled */
	FAULT_IN, /* the same, once its operands are mapped */
	STOP, /* the same, once the client has seen the finding */
	WAIT, /* the same, once another thread's STOP is over */
	DECLINE,
	NOT_ARMED,
};

struct trap {
	struct avio_process *proc;
	struct pt_regs *frame;
	unsigned long addr;
	const struct avio_insn *insn;
	struct avio_insn decoded;
	struct avio_regs regs;
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	int nr_ops;
	struct avio_page *pages[MAX_PAGES]; /* by address */
	unsigned int nr_pages;
	unsigned long copy_addr; /* a page to copy before it is used, or 0 */
	bool lost_history;
	struct avio_sighting seen;
	struct avio_sched_access *turn; /* under the scheduler, which runs no detector; or NULL */
};

static bool contains(u64 start, u64 size, u64 addr)
{
	return addr - start < size;
}

/* Returns how many bytes it could read; the rest are zero. */
static size_t fetch(u64 *code, unsigned long ip)
{
	const u64 __user *from = (const u64 __user *)ip;
	size_t len = AVIO_INSN_MAX_LEN;

	pagefault_disable();
	if (!user_access_begin(from, 2 * sizeof(*code)))
		goto near_edge;
	unsafe_get_user(code[0], &from[0], fault);
	unsafe_get_user(code[1], &from[1], fault);
	user_access_end();
	goto out;
fault:
	user_access_end();
near_edge:
	code[0] = 0;
	code[1] = 0;
	len = min(len, PAGE_SIZE - offset_in_page(ip));
	if (avio_mem_read(ip, code, len))
		len = 0;
out:
	pagefault_enable();
	return len;
}

static bool is_decoded(const struct avio_site *site)
{
	/* Pairs with the release in decode_at(). */
	return smp_load_acquire(&site->decoding) == AVIO_DECODED;
}

static const struct avio_insn *decode_at(struct trap *trap, struct avio_site *site)
{
	u64 code[2];
	const size_t len = fetch(code, site->ip);

	if (likely(is_decoded(site) && site->insn.len <= len && site->code[0] == code[0] &&
		   site->code[1] == code[1]))
		return &site->insn;
	if (avio_decode(&trap->decoded, (const u8 *)code, len))
		return NULL;
	if (cmpxchg(&site->decoding, AVIO_UNDECODED, AVIO_DECODING) == AVIO_UNDECODED) {
		site->insn = trap->decoded;
		memcpy(site->code, code, sizeof(code));
		avio_move_prepare(site, trap->proc->session);
		/* Publishes all three. */
		smp_store_release(&site->decoding, AVIO_DECODED);
	}
	return &trap->decoded;
}

/* The emulator would bypass these, so the CPU must run the instruction itself. */
static inline bool needs_cpu(const struct pt_regs *frame)
{
	return !user_64bit_mode((struct pt_regs *)frame) ||
	       (frame->flags & (X86_EFLAGS_TF | X86_EFLAGS_AC)) ||
	       (read_pkru() & (PKRU_AD_BIT | PKRU_WD_BIT));
}

static bool is_debugged(void)
{
	return unlikely(current->thread.ptrace_dr7 & 0xff);
}

/* A debugger's watchpoint must see the access, and would not see the emulator's. */
static noinline bool debugger_watches(const struct trap *trap)
{
	for (int n = 0; n < HBP_NUM; n++) {
		const struct perf_event *point = current->thread.ptrace_bps[n];

		for (int i = 0; point && !point->attr.disabled && i < trap->nr_ops; i++)
			if (contains(trap->ops[i].addr, trap->ops[i].size, point->attr.bp_addr) ||
			    contains(point->attr.bp_addr, point->attr.bp_len, trap->ops[i].addr))
				return true;
	}
	return false;
}

/*
 * Decodes a private copy of the instruction. Another thread may have changed the
 * original since the fault, so the copy counts only if it explains the fault.
 */
static bool decode(struct trap *trap, struct avio_site *site)
{
	trap->insn = decode_at(trap, site);
	if (!trap->insn || ((trap->insn->flags & AVIO_INSN_BRANCH) && avio_has_shadow_stack()))
		return false;
	avio_regs_load(&trap->regs, trap->frame, trap->insn->flags);
	trap->nr_ops = avio_operands(trap->insn, &trap->regs, trap->ops);
	if (is_debugged() && debugger_watches(trap))
		return false;
	for (int i = 0; i < trap->nr_ops; i++)
		if (contains(trap->ops[i].addr, trap->ops[i].size, trap->addr))
			return true;
	return false;
}

static struct avio_page *held_page(const struct trap *trap, u64 addr)
{
	for (unsigned int i = 0; i < trap->nr_pages; i++)
		if (contains(trap->pages[i]->addr, avio_page_size(trap->pages[i]), addr))
			return trap->pages[i];
	return NULL;
}

static __always_inline void gather(struct trap *trap, u64 addr)
{
	struct avio_page *page = held_page(trap, addr) ? NULL : avio_page_find(trap->proc, addr);
	unsigned int i;

	if (!page)
		return;
	for (i = trap->nr_pages++; i && trap->pages[i - 1]->addr > page->addr; i--)
		trap->pages[i] = trap->pages[i - 1];
	trap->pages[i] = page;
}

static u64 last_byte(const struct avio_operand *op)
{
	return op->addr + op->size - 1;
}

/* The spans of the operand that have a history. */
static __always_inline unsigned int spans_of(const struct trap *trap, const struct avio_operand *op,
					     struct avio_span *spans)
{
	unsigned int nr = 0;

	if (avio_flag(trap->proc->session, AVIO_F_NAMED_ONLY) &&
	    !avio_named(trap->proc, op->addr, op->size))
		return 0;
	for (u64 addr = op->addr, next; addr <= last_byte(op); addr = next) {
		struct avio_page *page = held_page(trap, addr);

		next = min(ALIGN(addr + 1, PAGE_SIZE), last_byte(op) + 1);
		if (page && page->armed)
			spans[nr++] = (struct avio_span){ &page->history, addr, next - addr };
	}
	return nr;
}

static __always_inline void detect(struct trap *trap, const struct avio_operand *op)
{
	struct avio_sighting *seen = &trap->seen;
	struct avio_span spans[2] __uninitialized;
	const unsigned int nr = spans_of(trap, op, spans);

	if (!nr)
		return;
	if (!(seen->flags & AVIO_ACCESS_PENDING) && !(trap->insn->flags & AVIO_INSN_STACK))
		avio_page_keep_stack(seen, avio_span_page(spans), op->addr);
	if (avio_detect(seen, op, spans, nr))
		trap->lost_history = true;
}

/* Each run of bytes that the mask selects is an access, and the holes between them are not. */
static noinline void detect_masked(struct trap *trap)
{
	struct avio_operand run = trap->ops[0];
	const bool pending = trap->seen.flags & AVIO_ACCESS_PENDING;
	bool more = !pending || !avio_operand_narrow(trap->insn, &run);

	while (more) {
		detect(trap, &run);
		pagefault_disable();
		more = avio_operand_next(&run);
		pagefault_enable();
	}
	/* cut_if_missed() must see the page of the last run too. */
	if (!pending)
		trap->ops[0].size = last_byte(&run) + 1 - trap->ops[0].addr;
}

static __always_inline void detect_operands(struct trap *trap)
{
	if (unlikely(trap->insn->flags & AVIO_INSN_MASKED))
		return detect_masked(trap);
	for (int i = 0; i < trap->nr_ops; i++)
		detect(trap, &trap->ops[i]);
}

/* Would the instruction complete a finding that the client wants to stop at? */
static noinline enum outcome check_stop(struct trap *trap)
{
	if (atomic_read(&trap->proc->nr_halting))
		return WAIT;
	trap->seen.flags |= AVIO_ACCESS_PENDING;
	detect_operands(trap);
	trap->seen.flags &= ~AVIO_ACCESS_PENDING;
	if (!trap->seen.visible_finding)
		return DONE;
	atomic_inc(&trap->proc->nr_halting);
	return STOP;
}

static __always_inline enum outcome check_pages(struct trap *trap)
{
	const struct avio_page *faulted = held_page(trap, trap->addr);

	if (!faulted || !faulted->armed)
		return NOT_ARMED;
	for (unsigned int i = 0; i < trap->nr_pages; i++) {
		struct avio_page *page = trap->pages[i];

		if (page->armed && !avio_page_settled(trap->proc, page))
			return FLUSH;
		if (page->armed && page->break_cow) {
			page->break_cow = false;
			trap->copy_addr = page->addr;
			return FAULT_IN;
		}
	}
	/* It was preempted since the fault, and gets them back on the way to user mode. */
	if ((trap->insn->flags & AVIO_INSN_VECTOR) && test_thread_flag(TIF_NEED_FPU_LOAD))
		return RETRY;
	return DONE;
}

/*
 * A preemption or a membarrier() since the fault aborts a restartable sequence, whose
 * store must then not happen. With interrupts off, neither can come after the test.
 */
static __always_inline enum outcome execute(struct trap *trap)
{
	enum outcome outcome = RETRY;
	int err;

	pagefault_disable();
	local_irq_disable();
	if (likely(!avio_rseq_pending())) {
		if (unlikely(trap->turn) && trap->turn->stale)
			avio_mem_write(trap->ops[0].addr, &trap->turn->loaded, trap->ops[0].size);
		err = avio_emulate(trap->insn, &trap->regs, trap->ops);
		outcome = !err ? DONE : err == -EFAULT ? FAULT_IN : DECLINE;
	}
	local_irq_enable();
	pagefault_enable();
	return outcome;
}

/* Preemption is off, and every page that the instruction touches is locked. */
static __always_inline enum outcome emulate_locked(struct trap *trap)
{
	struct avio_session *session = trap->proc->session;
	enum outcome outcome = check_pages(trap);

	if (unlikely(avio_flag(session, AVIO_F_HOLD_FINDING)) && outcome == DONE)
		outcome = check_stop(trap);
	if (outcome == DONE)
		outcome = execute(trap);
	if (outcome != DONE)
		return outcome;
	avio_count(session, EMULATED);

	for (unsigned int i = 0; i < trap->nr_pages; i++)
		if (trap->pages[i]->armed)
			avio_page_used(trap->proc, trap->pages[i], trap->seen.thread);
	if (!trap->turn)
		detect_operands(trap);
	/* Only now, so that stacks are taken as they were before the instruction. */
	avio_regs_store(trap->frame, &trap->regs);
	return DONE;
}

static bool touches_group(const struct trap *trap)
{
	if (likely(!READ_ONCE(trap->proc->names.has_groups)))
		return false;
	for (int i = 0; i < trap->nr_ops; i++)
		if (avio_groups_at(trap->proc, trap->ops[i].addr, trap->ops[i].size))
			return true;
	return false;
}

static void settle_page(struct trap *trap, struct avio_page *page)
{
	if (trap->lost_history)
		avio_page_cut(trap->proc, page, AVIO_GAP_MEMORY);
	if (page->armed)
		avio_page_trapped(&trap->seen, page,
				  held_page(trap, trap->addr) == page ? trap->addr : page->addr);
}

/* A page that was armed only while we were at work has missed this access. */
static __always_inline void cut_if_missed(struct trap *trap, u64 addr)
{
	struct avio_page *page = held_page(trap, addr) ? NULL : avio_page_find(trap->proc, addr);

	if (likely(!page))
		return;
	spin_lock(&page->lock);
	avio_page_cut(trap->proc, page, AVIO_GAP_REMAPPED);
	spin_unlock(&page->lock);
}

/* sparse cannot count locks taken in a loop, so each round balances for it. */
static void lock_pages(const struct trap *trap)
{
	for (unsigned int i = 0; i < trap->nr_pages; i++) {
		spin_lock_nested(&trap->pages[i]->lock, i);
		__release(&trap->pages[i]->lock);
	}
}

static void unlock_pages(const struct trap *trap)
{
	for (unsigned int i = trap->nr_pages; i--;) {
		__acquire(&trap->pages[i]->lock);
		spin_unlock(&trap->pages[i]->lock);
	}
}

static enum outcome emulate(struct trap *trap)
{
	struct avio_names *names = &trap->proc->names;
	enum outcome outcome;

	rcu_read_lock_sched();
	for (int i = 0; i < trap->nr_ops; i++) {
		gather(trap, trap->ops[i].addr);
		gather(trap, last_byte(&trap->ops[i]));
	}
	lock_pages(trap);
	if (touches_group(trap)) {
		spin_lock(&names->lock);
		trap->seen.in_group = true;
		outcome = emulate_locked(trap);
		spin_unlock(&names->lock);
	} else {
		outcome = emulate_locked(trap);
	}
	for (unsigned int i = 0; outcome == DONE && i < trap->nr_pages; i++)
		settle_page(trap, trap->pages[i]);
	unlock_pages(trap);
	for (int i = 0; outcome == DONE && i < trap->nr_ops; i++) {
		cut_if_missed(trap, trap->ops[i].addr);
		cut_if_missed(trap, last_byte(&trap->ops[i]));
	}
	rcu_read_unlock_sched();
	return outcome;
}

/* Takes the faults that the instruction would. False if it has earned a signal. */
static noinline bool fault_in(const struct trap *trap)
{
	if (trap->copy_addr) {
		fault_in_safe_writeable((const char __user *)trap->copy_addr, 1);
		return true;
	}
	for (int i = 0; i < trap->nr_ops; i++) {
		const struct avio_operand *op = &trap->ops[i];
		const char __user *addr = u64_to_user_ptr(op->addr);

		if (!access_ok(addr, op->size) ||
		    (op->kind & AVIO_OPERAND_WRITE ? fault_in_safe_writeable(addr, op->size) :
						     fault_in_readable(addr, op->size)))
			return false;
	}
	return true;
}

/* Usually the page was opened after the fault. If that keeps happening, look closer. */
static noinline void check_open(struct avio_process *proc, unsigned long addr)
{
	struct vm_area_struct *vma;

	if (mmap_read_lock_killable(proc->mm))
		return;
	vma = vma_lookup(proc->mm, addr);
	if (vma)
		avio_page_heal(proc, vma, addr);
	mmap_read_unlock(proc->mm);
}

static bool counts(const struct avio_insn *insn)
{
	return insn->op == OP_ADD || insn->op == OP_SUB || insn->op == OP_XOR ||
	       insn->op == OP_INC || insn->op == OP_DEC || insn->op == OP_XADD;
}

static __always_inline enum outcome emulate_any(struct trap *trap)
{
	enum outcome outcome;

	if (trap->insn->flags & AVIO_INSN_LOCKED) {
		trap->seen.flags = AVIO_ACCESS_LOCKED;
		trap->seen.traits = counts(trap->insn) ? AVIO_TRAIT_COUNTS : 0;
	}
	if (!(trap->insn->flags & AVIO_INSN_VECTOR))
		return emulate(trap);
	/* An interrupt that uses the FPU would move the vector registers to memory under us. */
	fpregs_lock();
	outcome = emulate(trap);
	fpregs_unlock();
	return outcome;
}

/* Under the scheduler, the access first waits for its thread's turn. */
static noinline enum outcome emulate_in_turn(struct trap *trap, bool decoded)
{
	struct avio_sched_access access;
	enum outcome outcome;

	avio_sched_describe(&access, decoded ? trap->insn : NULL, trap->ops,
			    decoded ? trap->nr_ops : 0, trap->addr);
	if (!avio_sched_enter(trap->proc, &access, trap->seen.site, trap->frame))
		return RETRY;
	trap->turn = &access;
	outcome = decoded ? emulate_any(trap) : DECLINE;
	trap->turn = NULL;
	if (outcome == DONE || outcome == DECLINE)
		avio_sched_leave(&access, &trap->seen, outcome == DONE);
	return outcome;
}

static noinline enum outcome decode_and_emulate(struct trap *trap)
{
	const bool decoded = decode(trap, trap->seen.site);

	trap->nr_pages = 0;
	trap->copy_addr = 0;
	trap->lost_history = false;
	trap->turn = NULL;
	if (unlikely(READ_ONCE(trap->proc->sched)))
		return emulate_in_turn(trap, decoded);
	return decoded ? emulate_any(trap) : DECLINE;
}

static enum outcome attempt(struct trap *trap, struct avio_thread *thread, u64 clock_ns)
{
	const unsigned long ip = trap->frame->ip;
	struct avio_site *site;

	if (!thread || needs_cpu(trap->frame))
		return DECLINE;
	site = avio_site_find(trap->proc, ip) ?: avio_site_get(trap->proc, ip, true);
	if (!site)
		return DECLINE;
	avio_sighting_init(&trap->seen, trap->proc, thread, trap->frame, clock_ns);
	trap->seen.flags = 0;
	trap->seen.site = site;
	if (is_decoded(site) && site->move.kind && !is_debugged() &&
	    avio_move(&trap->seen, trap->frame, trap->addr))
		return DONE;
	return decode_and_emulate(trap);
}

/* The thread has raised nr_halting. */
static noinline void stop_at_finding(struct trap *trap, struct avio_thread *thread)
{
	avio_thread_hold(trap->proc, thread, AVIO_NOTICE_STOP, trap->seen.visible_finding);
	atomic_dec(&trap->proc->nr_halting);
	wake_up_all(&trap->proc->session->waiters);
}

static void finish(struct trap *trap, struct avio_thread *thread, enum outcome outcome)
{
	struct avio_process *proc = trap->proc;

	if (outcome == DONE && thread->orderly && unlikely(thread->orderly->must_free))
		avio_ordering_free_block(&trap->seen);
	if (outcome != DECLINE && unlikely(trap->seen.new_finding))
		avio_modules_sync(proc);
	switch (outcome) {
	case DONE:
		thread->retries = 0;
		if (avio_flag(proc->session, AVIO_F_TRACE) &&
		    avio_flag(proc->session, AVIO_F_EXACT))
			avio_trace_throttle(proc->session);
		/* A cycle, a lockset or a free shows only once its instruction has run. */
		if (unlikely(trap->seen.visible_finding) && thread->orderly &&
		    avio_flag(proc->session, AVIO_F_HOLD_FINDING)) {
			atomic_inc(&proc->nr_halting);
			stop_at_finding(trap, thread);
		}
		return;
	case RETRY:
		return;
	case FLUSH:
		avio_flush_tlb(proc);
		return;
	case STOP:
		stop_at_finding(trap, thread);
		return;
	case WAIT:
		wait_event_interruptible(proc->session->waiters, !atomic_read(&proc->nr_halting));
		return;
	case NOT_ARMED:
		if (++thread->retries > MAX_RETRIES)
			check_open(proc, trap->addr);
		return;
	case FAULT_IN:
		if (++thread->retries <= MAX_RETRIES && fault_in(trap))
			return;
		thread->retries = 0;
		fallthrough;
	case DECLINE:
		if (avio_orders(proc) && !needs_cpu(trap->frame) && !is_debugged() &&
		    avio_xsave(trap->frame))
			return;
		avio_step(proc, thread, trap->frame, trap->addr);
	}
}

/* Reading the clock is a tenth of a trap, so one plain trap is timed for several. */
static void charge(struct avio_session *session, struct avio_thread *thread,
		   const struct avio_timer *timer, bool plain)
{
	u64 ns;

	if (!plain) {
		avio_charge_timer(session, timer, avio_costs.fault_ns);
	} else if (++thread->unpaid_traps == TRAPS_PER_TIMING) {
		ns = avio_timer_ns(timer);
		thread->unpaid_traps = 0;
		avio_charge(session,
			    ns + TRAPS_PER_TIMING * avio_costs.fault_ns +
				    (TRAPS_PER_TIMING - 1) *
					    min_t(u64, ns, MAX_PLAIN_FAULTS * avio_costs.fault_ns));
	}
}

/* In the faulting thread, with interrupts on and no lock held. */
void avio_trap(struct avio_process *proc, struct pt_regs *regs, unsigned long addr)
{
	const struct avio_timer timer = avio_timer_start();
	struct avio_thread *thread;
	struct trap trap __uninitialized;
	enum outcome outcome;
	bool plain = true;

	if (unlikely(READ_ONCE(proc->stopped)) || !avio_process_permitted(proc))
		return;
	if (unlikely(avio_memory_tight(proc->session))) {
		avio_pages_evict(proc->session);
		plain = false;
	}
	thread = avio_thread_current(proc);
	if (thread && unlikely(thread->passing.window) && avio_widen(proc, thread, regs->ip))
		return;
	/* An instruction that the CPU must run needs all of its pages open at once. */
	if (unlikely(avio_has_dirty(proc)) && thread && !thread->step.active &&
	    thread->step.declined_ip != regs->ip) {
		avio_arm_dirty(proc);
		plain = false;
	}

	trap.proc = proc;
	trap.frame = regs;
	trap.addr = addr;
	outcome = attempt(&trap, thread, timer.clock_ns);
	finish(&trap, thread, outcome);
	charge(proc->session, thread, &timer, plain && outcome == DONE && !trap.seen.stack);
	if (outcome == DONE && unlikely(thread->passing.window))
		avio_widen_after(proc, thread, regs);
}
