// SPDX-License-Identifier: GPL-2.0
/*
 * Instructions that cannot be emulated: open the page, let the CPU run one
 * instruction, and arm it again. Other threads go unseen meanwhile, so this is a gap.
 */
#include <linux/kdebug.h>
#include <linux/sched/task_stack.h>
#include <linux/uaccess.h>
#include <asm/debugreg.h>

#include "page.h"
#include "state/budget.h"
#include "x86/insn.h"

/* In all processes, so that a context switch need not look its own up. */
static atomic_t nr_steps;
static unsigned long expected_until = INITIAL_JIFFIES;

/* A breakpoint on a whole CPU would turn any process's step into a gap, so those keep away. */
void avio_steps_expect(void)
{
	WRITE_ONCE(expected_until, jiffies + HZ);
}

bool avio_steps_expected(void)
{
	return time_before(jiffies, READ_ONCE(expected_until));
}

/* pushf, popf, iret and mov to ss would show the trap flag to the program, or lose the trap. */
static bool can_step(struct pt_regs *regs)
{
	static const u8 prefixes[] = { 0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, 0xf2, 0xf3 };

	if (!user_64bit_mode(regs))
		return false;
	for (unsigned int i = 0; i < AVIO_INSN_MAX_LEN; i++) {
		u8 byte;

		if (copy_from_user_nofault(&byte, (const u8 __user *)regs->ip + i, 1))
			return false;
		if ((byte & 0xf0) != 0x40 && !memchr(prefixes, byte, sizeof(prefixes)))
			return byte != 0x9c && byte != 0x9d && byte != 0xcf && byte != 0x8e;
	}
	return false;
}

/*
 * Counts the thread as stepping, unless it has a watchpoint or is about to get one: QEMU
 * delivers a step and a hit as two exceptions, one inside the other, which no kernel survives.
 */
static bool enlist(struct avio_process *proc)
{
	atomic_inc(&proc->threads.nr_stepping);
	/* Pairs with avio_watchpoint_place(): it waits for us, or we see its address. */
	smp_mb__after_atomic();
	if (!avio_watched(proc, 0, TASK_SIZE_MAX) &&
	    !(this_cpu_read(cpu_dr7) & DR_GLOBAL_ENABLE_MASK))
		return true;
	atomic_dec(&proc->threads.nr_stepping);
	return false;
}

/* Under the page's lock, which orders this before avio_steps_wait() in a stop. */
static bool begin(struct avio_process *proc, struct avio_thread *thread, struct pt_regs *regs,
		  unsigned long addr)
{
	if (!thread->step.active) {
		if (!enlist(proc))
			return false;
		thread->step.active = true;
		thread->step.debugger = regs->flags & X86_EFLAGS_TF;
		thread->step.nr_pages = 0;
		regs->flags |= X86_EFLAGS_TF;
		atomic_inc(&nr_steps);
		avio_count(proc->session, STEPPED);
	}
	if (thread->step.nr_pages < AVIO_STEP_PAGES)
		thread->step.pages[thread->step.nr_pages++] = addr;
	else
		WRITE_ONCE(proc->pages.all_dirty, true);
	return true;
}

/* A thread stops stepping when it runs, sleeps or takes a signal, so this is short. */
void avio_steps_wait(const struct avio_process *proc)
{
	while (atomic_read(&proc->threads.nr_stepping))
		schedule_timeout_idle(1);
}

/* In the faulting thread, which has no record if memory ran out. */
void avio_step(struct avio_process *proc, struct avio_thread *thread, struct pt_regs *regs,
	       unsigned long addr)
{
	/* While sampling, a step costs more than the rest of that page's turn is worth. */
	bool steps = thread && avio_arms_on_fault(proc) && can_step(regs);
	struct avio_page *page;

	avio_arming_begin(proc);
	rcu_read_lock();
	page = avio_page_find(proc, addr);
	if (page) {
		spin_lock(&page->lock);
		if (page->armed && steps)
			steps = begin(proc, thread, regs, addr);
		if (page->armed && !steps)
			avio_count(proc->session, DECLINED);
		avio_page_open(proc, page, AVIO_GAP_STEPPED);
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
	if (!steps && thread) {
		thread->step.declined_ip = regs->ip;
		avio_pages_dirty(proc, addr, addr + 1);
	}
	if (!thread)
		avio_end_order(proc);
	avio_arming_end(proc);
}

/* Under RCU. */
static struct avio_thread *stepping(struct task_struct *task, struct avio_process **proc)
{
	struct avio_thread *thread;

	*proc = avio_process_of(task->mm);
	thread = *proc ? avio_thread_find(*proc, task) : NULL;
	return thread && thread->step.active ? thread : NULL;
}

static void end(struct avio_process *proc, struct avio_thread *thread, struct pt_regs *regs)
{
	if (!thread->step.debugger)
		regs->flags &= ~X86_EFLAGS_TF;
	thread->step.active = false;
	atomic_dec(&proc->threads.nr_stepping);
	atomic_dec(&nr_steps);
}

/*
 * The current thread is about to sleep, exit or take a signal before its
 * instruction has run. The trap flag must not outlive that: a signal frame would
 * keep it, and bring it back when avio may be gone. Runs under scheduler locks.
 */
void avio_step_cancel(struct task_struct *task)
{
	struct avio_process *proc;
	struct avio_thread *thread;

	if (likely(!atomic_read(&nr_steps)) || !task->mm)
		return;
	rcu_read_lock();
	thread = stepping(task, &proc);
	if (thread) {
		WRITE_ONCE(proc->pages.all_dirty, true);
		end(proc, thread, task_pt_regs(task));
	}
	rcu_read_unlock();
}

static void rearm(struct avio_process *proc, const struct avio_thread *thread)
{
	if (!avio_flag(proc->session, AVIO_F_EXACT) && avio_balance(proc->session) <= 0)
		return avio_end_order(proc);
	for (unsigned int i = 0; i < thread->step.nr_pages; i++) {
		struct avio_page *page = avio_page_find(proc, thread->step.pages[i]);

		if (!page)
			continue;
		spin_lock(&page->lock);
		avio_page_arm(proc, page);
		spin_unlock(&page->lock);
	}
	avio_flush_tlb(proc);
}

/* In the debug exception, under RCU. It came from user mode, so interrupts may be turned on. */
static int on_debug(struct notifier_block *block, unsigned long event, void *data)
{
	const struct die_args *args = data;
	unsigned long *dr6 = (unsigned long *)args->err;
	struct avio_process *proc;
	struct avio_thread *thread;
	struct avio_timer timer;

	if (event != DIE_DEBUG || !user_mode(args->regs) || !(*dr6 & DR_STEP))
		return NOTIFY_DONE;
	thread = stepping(current, &proc);
	if (!thread)
		return NOTIFY_DONE;

	timer = avio_timer_start();
	preempt_disable();
	local_irq_enable();
	rearm(proc, thread);
	local_irq_disable();
	preempt_enable();
	avio_charge_timer(proc->session, &timer, avio_costs.watch_ns);
	end(proc, thread, args->regs);
	if (thread->step.debugger)
		return NOTIFY_DONE;
	*dr6 &= ~DR_STEP;
	current->thread.virtual_dr6 &= ~DR_STEP;
	return *dr6 || (current->thread.virtual_dr6 & DR_TRAP_BITS) ? NOTIFY_DONE : NOTIFY_STOP;
}

/* Before that of uprobes, which keeps the end of its own steps to itself. */
static struct notifier_block debug_notifier = { .notifier_call = on_debug, .priority = INT_MAX };

int avio_step_init(void)
{
	return register_die_notifier(&debug_notifier);
}

void avio_step_exit(void)
{
	unregister_die_notifier(&debug_notifier);
}
