/* SPDX-License-Identifier: GPL-2.0 */
/* The governor, the sources that it pays for, and what their traps cost. */
#ifndef AVIO_GOVERNOR_H
#define AVIO_GOVERNOR_H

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

extern const struct avio_source avio_page_source, avio_watch_source, avio_pmu_source;

/* What a handler cannot time for itself, measured when the module loads. */
struct avio_costs {
	u32 fault_ns; /* into and out of a page fault */
	u32 watch_ns; /* into and out of a debug exception; 0 without watchpoints */
	bool emulated; /* the CPU is: it checks every access to a watched page */
};

/* An interrupt from another CPU, in page faults' worth. */
#define AVIO_IPI_FAULTS 4

extern struct avio_costs avio_costs;

/* costs.c */
void avio_costs_measure(void);

/* governor.c */
void avio_governor_init(struct avio_session *session);
void avio_governor_kick(struct avio_session *session);
void avio_governor_admit(struct avio_process *proc);
void avio_governor_serve(struct avio_process *proc);
void avio_sources_stop(struct avio_process *proc);
u32 avio_sources_available(void);

/* pmu.c */
int avio_pmu_start(struct avio_session *session, const char **why);
void avio_pmu_stop(struct avio_session *session);
void avio_pmu_free(struct avio_session *session);
bool avio_pmu_gate_open(struct avio_session *session);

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

#endif /* AVIO_GOVERNOR_H */
