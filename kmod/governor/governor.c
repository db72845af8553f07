// SPDX-License-Identifier: GPL-2.0
/*
 * One token bucket pays for all of a session's sources.
 *
 * It fills with elapsed time and drains by the sum of the costs on all CPUs. That
 * is the cautious reading of a budget: it holds even if every thread has to wait
 * for the one that trapped.
 */
#include <linux/sched/mm.h>

#include "base/compat.h"
#include "base/host.h"
#include "detect/detect.h"
#include "governor.h"
#include "page/page.h"
#include "pmu/pmu.h"
#include "watch/watch.h"

#define PPM 1000000ULL
/* Aim low: what traps do to the target's caches and branch prediction is not measured. */
#define AIM_PERCENT 70
/* A tick should hand out at least this, or waking up for it eats the budget. */
#define TICK_INCOME_NS (2 * NSEC_PER_MSEC)
#define MIN_PERIOD_MS 10
#define MAX_PERIOD_MS 250
/* A timer interrupt and two context switches, in page faults' worth. */
#define WAKEUP_FAULTS 24
/* The price of a trap is an average over at least this many, and at most this many faults. */
#define PRICED_TRAPS 128
#define MAX_TRAP_FAULTS 12

/* In order: the PMU and probes suggest, watchpoints take the words that suit them, and pages the rest. */
static const struct avio_source *const sources[] = {
	&avio_pmu_source,
	&avio_probe_source,
	&avio_watch_source,
	&avio_page_source,
};

u32 avio_sources_available(void)
{
	return AVIO_SOURCE_PMU | (avio_costs.watch_ns ? AVIO_SOURCE_WATCH : 0) |
	       (avio_host_page_problem() ? 0 : AVIO_SOURCE_PAGE);
}

/* The budget is a share of the target's own time, which is what is left of @elapsed_ns. */
static s64 income(const struct avio_session *session, u64 elapsed_ns)
{
	const u64 budget = (u64)session->config.budget_ppm * AIM_PERCENT;

	return mul_u64_u64_div_u64(elapsed_ns, budget, PPM * 100 + budget);
}

static void refill(struct avio_session *session)
{
	struct avio_governor *governor = &session->governor;
	const s64 cap = max_t(s64, session->config.allowance_ns, 4 * governor->income_ns);
	const u64 now = ktime_get_ns();
	const s64 due = income(session, max_t(s64, now - governor->last_tick_ns, 0));

	governor->last_tick_ns = now;
	WRITE_ONCE(governor->earned_ns,
		   governor->earned_ns + clamp_t(s64, cap - avio_balance(session), 0, due));
}

/* A trap on a page seldom touched costs several times as much as one in a hot loop. */
static void price_traps(struct avio_session *session)
{
	struct avio_governor *governor = &session->governor;
	const u64 spent_ns = atomic64_read(&governor->spent_ns);
	const u64 nr_traps = avio_session_counter(session, AVIO_C_EMULATED);
	u64 ns;

	if (nr_traps - governor->last_nr_traps < PRICED_TRAPS)
		return;
	ns = (spent_ns - governor->last_spent_ns) / (nr_traps - governor->last_nr_traps);
	ns = clamp_t(u64, ns, avio_costs.fault_ns, MAX_TRAP_FAULTS * avio_costs.fault_ns);
	governor->trap_ns = (3 * governor->trap_ns + ns) / 4;
	governor->last_spent_ns = spent_ns;
	governor->last_nr_traps = nr_traps;
}

static void serve(struct avio_process *proc, unsigned int nr_sharing)
{
	struct avio_session *session = proc->session;

	if (READ_ONCE(proc->stopping) || proc->awaits_exec || READ_ONCE(proc->unreviewed) ||
	    !mmget_not_zero(proc->mm))
		return;
	/* One that was being bound during the attach has passed the hook unseen. */
	if (avio_has_pasid(proc->mm))
		avio_pages_meet_device(proc);
	mutex_lock(&proc->lock);
	if (!READ_ONCE(proc->stopping) && READ_ONCE(proc->threaded))
		avio_modules_sync(proc);
	avio_ordering_tick(proc);
	for (unsigned int i = 0; i < ARRAY_SIZE(sources) && !READ_ONCE(proc->stopping); i++) {
		const struct avio_timer timer = avio_timer_start();
		const s64 share =
			clamp_t(s64, avio_balance(session), 0, 2 * session->governor.income_ns);

		if (avio_uses(session, sources[i]->bit))
			sources[i]->tick(proc, share / nr_sharing);
		avio_charge_timer(session, &timer, 0);
	}
	mutex_unlock(&proc->lock);
	mmput(proc->mm);
}

/* Applies a change now, rather than at the next tick. May sleep. */
void avio_governor_serve(struct avio_process *proc)
{
	serve(proc, 1);
}

static void tick(struct work_struct *work)
{
	struct avio_session *session =
		container_of(to_delayed_work(work), struct avio_session, governor.tick);
	unsigned int nr_threaded = 0;
	struct avio_process *proc;
	unsigned long id;

	if (READ_ONCE(session->state) != AVIO_STATE_ATTACHED)
		return;
	refill(session);
	price_traps(session);
	avio_charge(session, WAKEUP_FAULTS * avio_costs.fault_ns);
	avio_for_each_process(session, id, proc)
		nr_threaded += READ_ONCE(proc->threaded) && !READ_ONCE(proc->stopping);
	avio_for_each_process(session, id, proc) {
		avio_catching_tick(proc, max(nr_threaded, 1U));
		serve(proc, max(nr_threaded, 1U));
	}
	queue_delayed_work(avio_wq, &session->governor.tick, session->governor.period);
}

void avio_governor_init(struct avio_session *session)
{
	struct avio_governor *governor = &session->governor;
	const s64 per_ms = max_t(s64, income(session, NSEC_PER_MSEC), 1);

	governor->period = msecs_to_jiffies(
		avio_flag(session, AVIO_F_EXACT) ?
			MIN_PERIOD_MS :
			clamp_t(s64, TICK_INCOME_NS / per_ms, MIN_PERIOD_MS, MAX_PERIOD_MS));
	governor->income_ns = max_t(s64, income(session, jiffies_to_nsecs(governor->period)), 1);
	governor->trap_ns = 3 * avio_costs.fault_ns;
	governor->earned_ns = session->config.allowance_ns;
	governor->last_tick_ns = ktime_get_ns();
	INIT_DELAYED_WORK(&governor->tick, tick);
}

/* Could the balance pay for arming all of it, and a trap on each page? */
static bool affords_whole(const struct avio_process *proc)
{
	const struct avio_session *session = proc->session;
	u64 pages =
		get_mm_counter(proc->mm, MM_ANONPAGES) + get_mm_counter(proc->mm, MM_SHMEMPAGES);

	if (avio_flag(session, AVIO_F_NAMED_ONLY | AVIO_F_GLOBALS_ONLY))
		pages = 0;
	return avio_balance(session) > (s64)(pages * 2 * avio_costs.fault_ns) &&
	       !avio_flag(session, AVIO_F_PMU_EVENT);
}

static enum avio_mode mode_for(const struct avio_process *proc)
{
	const struct avio_session *session = proc->session;

	if (proc->awaits_exec || !avio_uses(session, AVIO_SOURCE_PAGE))
		return AVIO_DORMANT;
	if (READ_ONCE(session->sched) || avio_flag(session, AVIO_F_SCHEDULED))
		return READ_ONCE(proc->sched) ? AVIO_WHOLE : AVIO_DORMANT;
	if (avio_flag(session, AVIO_F_EXACT))
		return AVIO_WHOLE;
	if (proc->threaded)
		return affords_whole(proc) ? AVIO_WHOLE : AVIO_SAMPLED;
	/* Wrapper scripts must leave most of the allowance to the programs that they start. */
	return avio_balance(session) > (s64)session->config.allowance_ns * 3 / 4 ? AVIO_SOLO :
										   AVIO_DORMANT;
}

/* Decides how a process is traced: when it joins, and again when it starts a second thread. */
void avio_governor_admit(struct avio_process *proc)
{
	struct avio_session *session = proc->session;

	if (proc->threaded && avio_flag(session, AVIO_F_PREDICT | AVIO_F_WIDEN))
		avio_writers_start(proc);
	WRITE_ONCE(proc->mode, mode_for(proc));
	WRITE_ONCE(proc->pages.all_dirty, true);
	queue_delayed_work(avio_wq, &session->governor.tick, session->governor.period);
}

void avio_sources_stop(struct avio_process *proc)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(sources); i++)
		if (sources[i]->stop)
			sources[i]->stop(proc);
	avio_ordering_tick(proc);
}
