/* SPDX-License-Identifier: GPL-2.0 */
/* What a source is, and how it pays for its work. */
#ifndef AVIO_STATE_BUDGET_H
#define AVIO_STATE_BUDGET_H

#include "base/host.h"
#include "process.h"

/**
 * struct avio_source - a way to observe accesses
 * @bit: its AVIO_SOURCE_* bit
 * @tick: spends about @share_ns on @proc. With none it must not add to the cost.
 * @stop: undoes all that it did to @proc; may be NULL
 *
 * Both may sleep, and run under avio_process.lock.
 */
struct avio_source {
	u32 bit;
	void (*tick)(struct avio_process *proc, s64 share_ns);
	void (*stop)(struct avio_process *proc);
};

static inline bool avio_uses(const struct avio_session *session, u32 source)
{
	return session->config.sources & source;
}

static inline void avio_charge(struct avio_session *session, u64 ns)
{
	atomic64_add(ns, &session->governor.spent_ns);
}

/* Times the current task, leaving out what it spends asleep or preempted. */
struct avio_timer {
	u64 clock_ns;
	u64 off_cpu_ns;
};

static inline struct avio_timer avio_timer_start(void)
{
	return (struct avio_timer){
		.clock_ns = avio_clock(),
		.off_cpu_ns =
			READ_ONCE(current->se.exec_start) - READ_ONCE(current->se.sum_exec_runtime),
	};
}

static inline u64 avio_timer_ns(const struct avio_timer *start)
{
	const struct avio_timer now = avio_timer_start();
	const s64 elapsed = max_t(s64, now.clock_ns - start->clock_ns, 0);

	return elapsed - clamp_t(s64, now.off_cpu_ns - start->off_cpu_ns, 0, elapsed);
}

static inline void avio_charge_timer(struct avio_session *session, const struct avio_timer *start,
				     u64 extra_ns)
{
	avio_charge(session, avio_timer_ns(start) + extra_ns);
}

static inline s64 avio_balance(const struct avio_session *session)
{
	return READ_ONCE(session->governor.earned_ns) - atomic64_read(&session->governor.spent_ns);
}

/* So far behind that even the most promising page or word must wait. */
static inline bool avio_overdrawn(const struct avio_session *session)
{
	return !avio_flag(session, AVIO_F_EXACT) &&
	       avio_balance(session) < -2 * session->governor.income_ns;
}

/*
 * What a hunt shares out in one tick. It follows the balance, so that all of its parts
 * bear the costs that none can avoid, and gain from what one of them leaves. Some of
 * the balance stays in hand, or an overdraft would cut every turn and lease short.
 */
static inline s64 avio_hunt_income(const struct avio_session *session)
{
	const s64 income_ns = session->governor.income_ns;

	return clamp_t(s64, (avio_balance(session) - income_ns) / 2, 0, 3 * income_ns);
}

/* What the windows leave of that. */
static inline s64 avio_survey_income(const struct avio_process *proc)
{
	if (!avio_hunts(proc))
		return proc->session->governor.income_ns;
	return avio_hunt_income(proc->session) * (100 - proc->pairs.windows_percent) / 100;
}

/* Brings the next tick forward. From any context but an NMI. */
static inline void avio_governor_kick(struct avio_session *session)
{
	mod_delayed_work(avio_wq, &session->governor.tick, 0);
}

/* With a chosen event, tracing goes on only while the target causes it. */
static inline bool avio_pmu_gate_open(const struct avio_session *session)
{
	return session->pmu_kind != AVIO_PMU_CHOSEN ||
	       jiffies - READ_ONCE(session->pmu_last_sample) <=
		       session->governor.period + session->pmu_gate_jiffies;
}

#endif /* AVIO_STATE_BUDGET_H */
