// SPDX-License-Identifier: GPL-2.0
/*
 * Races while sampling, as in DataCollider (Erickson, Musuvathi, Burckhardt and Olynyk, 2010).
 * A thread is held just after an access. It has released nothing since, so a conflicting access
 * that comes meanwhile is unordered, whatever locks or waits have gone unseen.
 *
 * Holds are paid for in advance. Each suspect gets time in proportion to its weight.
 */
#include <linux/hrtimer.h>

#include "detect.h"
#include "state/budget.h"

/* A suspect's holds grow from the one to the other, as short ones turn out to catch nothing. */
#define MIN_HOLD_NS (1ULL * NSEC_PER_MSEC)
#define MAX_HOLD_NS AVIO_CATCH_NS
#define MAX_PURSE_NS (3 * MAX_HOLD_NS)
/* Of the income: alone, and beside the other detectors. */
#define ALONE_PERCENT 45
#define BESIDE_PERCENT 25
/* While all in scope is traced, this part of the allowance is to be had at each tick. */
#define ALLOWANCE_SHARE 64
#define LEVEL_STEP_NS (MIN_HOLD_NS / 256)
/* The level rises by no more than a short hold in this time. The survey gets what is left. */
#define LEVEL_PERIOD_NS (40 * NSEC_PER_SEC)
/* Where threads have never come this close to each other, a hold is unlikely to bridge the gap. */
#define FAR_NS (10 * MAX_HOLD_NS)
#define FAR_FACTOR 4
/* One access can race with several others, so a suspect is not retired at once. */
#define MAX_CATCHES 8
#define HALVING_NS (4 * MAX_HOLD_NS)

/* A suspect that has been held in vain is less worth waiting for. */
static void reweigh_window(const struct avio_pair *suspect)
{
	struct avio_window *window = READ_ONCE(suspect->window);

	if (window)
		WRITE_ONCE(window->weight,
			   suspect->weight * HALVING_NS / (HALVING_NS + suspect->held_ns));
}

/* On the thread's way back to user mode. */
static void hold(struct callback_head *work)
{
	struct avio_process *proc = container_of(work, struct avio_process, catching.work);
	struct avio_catching *catching = &proc->catching;
	u64 ns;

	wait_event_interruptible_hrtimeout(
		catching->waiters, READ_ONCE(catching->is_over) || READ_ONCE(proc->stopping),
		ns_to_ktime(catching->hold_ns));
	/* A thread that then had to wait for a CPU would have had to anyway. */
	ns = min(avio_clock() - catching->start_ns, catching->hold_ns);
	atomic64_sub(ns, &catching->purse_ns);
	avio_count(proc->session, HOLDS);

	spin_lock(&catching->lock);
	catching->suspect->held_ns += ns;
	reweigh_window(catching->suspect);
	catching->suspect = NULL;
	WRITE_ONCE(catching->addr, 0);
	spin_unlock(&catching->lock);
	avio_process_put(proc);
}

void avio_catching_init(struct avio_process *proc)
{
	spin_lock_init(&proc->catching.lock);
	init_waitqueue_head(&proc->catching.waiters);
	proc->catching.work.func = hold;
	proc->catching.level = MIN_HOLD_NS / AVIO_SUSPECT_WEIGHT;
}

static u64 top_level(const struct avio_process *proc)
{
	const u64 age_ns = avio_session_time(proc->session, avio_clock());

	return avio_hunts(proc) ? MIN_HOLD_NS / 4 + age_ns / (LEVEL_PERIOD_NS / MIN_HOLD_NS) :
				  U64_MAX;
}

/* At each tick of the governor. */
void avio_catching_tick(struct avio_process *proc, unsigned int nr_sharing)
{
	struct avio_catching *catching = &proc->catching;
	struct avio_session *session = proc->session;
	const s64 room_ns = MAX_PURSE_NS - atomic64_read(&catching->purse_ns);
	s64 ns = session->governor.income_ns *
		 (session->detectors.nr_machines ? BESIDE_PERCENT : ALONE_PERCENT) / 100;

	if (!avio_catches(proc) || READ_ONCE(proc->stopping))
		return;
	if (avio_flag(session, AVIO_F_EXACT))
		ns = jiffies_to_nsecs(session->governor.period) / 4;
	else if (READ_ONCE(proc->mode) == AVIO_WHOLE)
		ns = max(ns, avio_balance(session) / ALLOWANCE_SHARE);
	ns = min_t(s64, ns / nr_sharing, room_ns);
	if (!avio_overdrawn(session)) {
		atomic64_add(ns, &catching->purse_ns);
		avio_charge(session, ns);
	}
	/* Those that are owed time have not come for it. */
	if (room_ns < MAX_HOLD_NS && READ_ONCE(catching->least_refused)) {
		const u64 level = max(catching->level, xchg(&catching->least_refused, 0));

		WRITE_ONCE(catching->level,
			   min(level + level / 16 + LEVEL_STEP_NS, top_level(proc)));
	}
}

static void end_hold(struct avio_catching *catching)
{
	WRITE_ONCE(catching->is_over, true);
	wake_up(&catching->waiters);
}

/* Nothing more will be seen of these bytes. Does not sleep. */
void avio_catching_unwatched(struct avio_process *proc, unsigned long addr, unsigned long size)
{
	if (avio_is_catching_at(proc, addr, size))
		end_hold(&proc->catching);
}

static bool is_unlocked_rmw(const struct avio_event *event)
{
	return (event->flags & (AVIO_ACCESS_RMW | AVIO_ACCESS_LOCKED)) == AVIO_ACCESS_RMW;
}

/* A home-made lock is released by a plain store, and is polled by plain loads. */
static bool is_on_lock_word(const struct avio_sighting *seen)
{
	for (unsigned int i = 0; i < AVIO_RECENT_LOCKS; i++)
		if (seen->thread->locks[i] == seen->visit.event.addr)
			return !is_unlocked_rmw(&seen->visit.event);
	return false;
}

static bool conflict(const struct avio_event *r, const struct avio_event *i)
{
	const bool writes =
		((r->flags | i->flags) & AVIO_ACCESS_WRITE) || (i->flags & AVIO_ACCESS_RMW);

	return writes && r->thread != i->thread && r->addr < i->addr + i->size &&
	       i->addr < r->addr + r->size;
}

static void retire_slowly(struct avio_pair *suspect)
{
	WRITE_ONCE(suspect->weight,
		   ++suspect->nr_catches < MAX_CATCHES ? (suspect->weight + 1) / 2 : 0);
}

static noinline void meet(struct avio_sighting *seen)
{
	struct avio_catching *catching = &seen->proc->catching;
	const struct avio_event *i = &seen->visit.event;
	struct avio_party parties[2] = {};
	bool is_race;

	spin_lock(&catching->lock);
	parties[0].event = catching->event;
	is_race = catching->suspect && conflict(&catching->event, i);
	if (is_race && !catching->is_over && !(i->flags & AVIO_ACCESS_PENDING)) {
		retire_slowly(catching->suspect);
		end_hold(catching);
	}
	spin_unlock(&catching->lock);
	/* A plain move beside a locked instruction is taken for an atomic one. */
	if (is_race && (!(i->flags & AVIO_ACCESS_LOCKED) || is_unlocked_rmw(&parties[0].event)))
		avio_finding_record_parties(
			seen, AVIO_DETECTOR_RACE,
			AVIO_FINDING_CAUGHT | (is_on_lock_word(seen) ? AVIO_FINDING_ATOMIC : 0),
			parties, ARRAY_SIZE(parties));
}

/* task_work_add() is not exported. The thread has come from user mode, so it is not exiting. */
static void run_on_return(struct callback_head *work)
{
	work->next = READ_ONCE(current->task_works);
	while (!try_cmpxchg(&current->task_works, &work->next, work))
		cpu_relax();
	set_thread_flag(TIF_NOTIFY_RESUME);
}

static bool is_due(struct avio_catching *catching, const struct avio_pair *suspect)
{
	const u32 weight = READ_ONCE(suspect->weight);
	const u64 least = READ_ONCE(catching->least_refused);
	u64 level;

	if (!weight)
		return false;
	level = (suspect->held_ns + MIN_HOLD_NS) / weight;
	if (READ_ONCE(suspect->gap_ns) > FAR_NS)
		level *= FAR_FACTOR;
	if (level <= READ_ONCE(catching->level))
		return true;
	if (!least || level < least)
		WRITE_ONCE(catching->least_refused, level);
	return false;
}

static void begin_hold(struct avio_sighting *seen, struct avio_pair *suspect)
{
	struct avio_catching *catching = &seen->proc->catching;
	const s64 purse_ns = atomic64_read(&catching->purse_ns);
	const bool is_likely = READ_ONCE(suspect->weight) > AVIO_SUSPECT_WEIGHT;
	const u64 hold_ns =
		clamp(is_likely ? 2 * (suspect->held_ns + MIN_HOLD_NS) : suspect->held_ns / 2,
		      MIN_HOLD_NS, MAX_HOLD_NS);

	/* Some is kept for a likely one, which may not come again soon. */
	if (purse_ns < (s64)(is_likely ? hold_ns : 2 * MAX_HOLD_NS) ||
	    current->prio < MAX_RT_PRIO || avio_overdrawn(seen->proc->session))
		return;
	spin_lock(&catching->lock);
	/* The reference keeps the module loaded, as a wrapper's does. */
	if (!catching->suspect && refcount_inc_not_zero(&seen->proc->ref)) {
		catching->suspect = suspect;
		catching->event = seen->visit.event;
		catching->event.stack = seen->stack ?: avio_stack_save(seen, false);
		catching->hold_ns = hold_ns;
		catching->start_ns = avio_clock();
		catching->is_over = false;
		WRITE_ONCE(catching->addr, catching->event.addr);
		run_on_return(&catching->work);
	}
	spin_unlock(&catching->lock);
}

/* After the event in @seen, or with AVIO_ACCESS_PENDING before it. Under its history's lock. */
void avio_catching_see(struct avio_sighting *seen)
{
	struct avio_catching *catching = &seen->proc->catching;
	const struct avio_event *event = &seen->visit.event;
	struct avio_pair *suspect;

	if (avio_is_catching_at(seen->proc, event->addr & PAGE_MASK, PAGE_SIZE))
		meet(seen);
	if (!avio_may_race(seen) || (event->flags & (AVIO_ACCESS_LOCKED | AVIO_ACCESS_PENDING)) ||
	    avio_on_own_stack(seen, event->addr) || is_on_lock_word(seen))
		return;
	suspect = avio_pairs_suspect(seen);
	if (suspect && !READ_ONCE(catching->addr) && is_due(catching, suspect))
		begin_hold(seen, suspect);
}
