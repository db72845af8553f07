// SPDX-License-Identifier: GPL-2.0
/* --widen: a thread waits inside a window, where it does not hold the window's lock, for an R. */
#include <linux/delay.h>
#include <linux/sched/signal.h>

#include "detect/detect.h"
#include "page/page.h"
#include "trap.h"

#define POLL_US 250

static bool was_overtaken(struct avio_process *proc, const struct avio_thread *thread)
{
	struct avio_event r;

	return avio_writers_remote(proc, thread->passing.addr, thread->id, &r) &&
	       r.time_ns > thread->passing.time_ns;
}

static void hold(struct avio_process *proc, struct avio_thread *thread, struct avio_window *window)
{
	const u64 start_ns = avio_clock();
	u64 ns = 0;

	while (ns < AVIO_MAX_HOLD_US * NSEC_PER_USEC && !was_overtaken(proc, thread) &&
	       !signal_pending(current) && !READ_ONCE(proc->stopping)) {
		usleep_range_state(POLL_US, 2 * POLL_US, TASK_INTERRUPTIBLE);
		ns = avio_clock() - start_ns;
	}
	/* A thread that then had to wait for a CPU would have had to anyway. */
	ns = min_t(u64, ns, AVIO_MAX_HOLD_US * NSEC_PER_USEC);
	atomic_sub(ns / NSEC_PER_USEC, &window->hold_us);
	atomic64_add(ns, &proc->pairs.held_ns);
	avio_count(proc->session, WIDENED);
	window->widened++;
}

/*
 * Before the instruction at @ip, in a thread that has passed a window's P and holds no lock
 * of the kernel's. Returns true if it has slept, and so must fault again.
 */
bool avio_widen(struct avio_process *proc, struct avio_thread *thread, unsigned long ip)
{
	const struct avio_passing *passing = &thread->passing;
	struct avio_window *window = passing->window;
	const bool is_at_i = ip == window->i_ip;
	const bool is_outside = window->lock ? passing->released :
					       !window->free_ip && (is_at_i || passing->followed);

	if (!is_outside && !is_at_i)
		return false;
	thread->passing.window = NULL;
	if (!is_outside || !avio_window_affords_hold(window) || avio_overdrawn(proc->session))
		return false;
	hold(proc, thread, window);
	return true;
}

/* Likewise after the instruction, which may have been the return from the lock's release. */
void avio_widen_after(struct avio_process *proc, struct avio_thread *thread,
		      const struct pt_regs *regs)
{
	struct avio_window *window = thread->passing.window;

	avio_focus_follow(proc, thread, regs);
	if (regs->ip != window->free_ip)
		return;
	thread->passing.window = NULL;
	if (avio_window_affords_hold(window) && !avio_overdrawn(proc->session))
		hold(proc, thread, window);
}
