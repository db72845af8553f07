// SPDX-License-Identifier: GPL-2.0
/*
 * The PMU source. Samples show which code runs and which addresses it uses, for
 * the other sources to look at. One counter on each CPU, rather than on each
 * thread, adds nothing to the target's context switches.
 */
#include <linux/cpu.h>
#include <linux/perf_event.h>
#include <linux/uaccess.h>
#include <asm/tsc.h>

#include "page/page.h"
#include "pmu.h"
#include "state/budget.h"

/* An interrupt and its timer or counter being set again, in page faults' worth. */
#define SAMPLE_FAULTS 12
/* Sampling gets a twentieth of the budget. */
#define BUDGET_SHARE 20
#define MIN_PERIOD_NS (4 * NSEC_PER_MSEC)
#define MAX_PERIOD_NS NSEC_PER_SEC
#define GATE_PERIODS 4

struct avio_pmu {
	struct mutex lock; /* releasing the events */
	u64 period_ns;
	struct perf_event *events[]; /* by CPU */
};

static size_t pmu_bytes(void)
{
	return sizeof(struct avio_pmu) + nr_cpu_ids * sizeof(struct perf_event *);
}

static u64 sample_ns(void)
{
	return SAMPLE_FAULTS * avio_costs.fault_ns;
}

/* The address that the interrupted instruction is about to access, or 0. */
unsigned long avio_sampled_address(const struct pt_regs *frame)
{
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	u8 code[AVIO_INSN_MAX_LEN];
	struct avio_insn insn;
	struct avio_regs regs;
	const size_t missing =
		copy_from_user_nmi(code, (const void __user *)frame->ip, sizeof(code));

	if (avio_decode(&insn, code, sizeof(code) - missing) ||
	    (insn.flags & (AVIO_INSN_STACK | AVIO_INSN_FS | AVIO_INSN_GS)))
		return 0;
	avio_regs_load(&regs, frame, insn.flags);
	return avio_operands(&insn, &regs, ops) > 0 && ops[0].addr < TASK_SIZE_MAX ? ops[0].addr :
										     0;
}

/* In an NMI on hardware: takes no lock, allocates nothing and wakes nobody. */
static void on_sample(struct perf_event *event, struct perf_sample_data *data,
		      struct pt_regs *frame)
{
	struct avio_session *session = event->overflow_handler_context;
	struct avio_process *proc;
	unsigned int slot;

	if (!user_mode(frame) || !user_64bit_mode(frame))
		return;
	rcu_read_lock();
	proc = avio_process_of(current->mm);
	if (proc && proc->session == session) {
		slot = (unsigned int)atomic_fetch_inc(&proc->hints.head) % AVIO_HINTS;
		WRITE_ONCE(proc->hints.ring[slot].addr, avio_sampled_address(frame));
		WRITE_ONCE(proc->hints.ring[slot].ip, frame->ip);
		WRITE_ONCE(session->pmu_last_sample, jiffies);
		avio_count(session, PMU_SAMPLES);
		avio_charge(session, sample_ns());
	}
	rcu_read_unlock();
}

static void release_events(struct avio_pmu *pmu)
{
	for (unsigned int cpu = 0; cpu < nr_cpu_ids; cpu++) {
		if (pmu->events[cpu])
			perf_event_release_kernel(pmu->events[cpu]);
		pmu->events[cpu] = NULL;
	}
}

/* A CPU that refuses, or comes online later, is just not sampled. */
static bool open_events(struct avio_session *session, enum avio_pmu_kind kind)
{
	struct avio_pmu *pmu = session->pmu;
	struct perf_event_attr attr = { .size = sizeof(attr),
					.exclude_kernel = 1,
					.exclude_hv = 1 };
	int cpu;

	if (kind == AVIO_PMU_CHOSEN) {
		attr.type = session->config.pmu_type;
		attr.config = session->config.pmu_config;
		attr.freq = 1;
		attr.sample_freq = NSEC_PER_SEC / pmu->period_ns;
	} else if (kind == AVIO_PMU_CYCLES) {
		attr.type = PERF_TYPE_HARDWARE;
		attr.config = PERF_COUNT_HW_CPU_CYCLES;
		attr.sample_period = max(pmu->period_ns * cpu_khz / USEC_PER_SEC, pmu->period_ns);
	} else {
		attr.type = PERF_TYPE_SOFTWARE;
		attr.config = PERF_COUNT_SW_CPU_CLOCK;
		attr.sample_period = pmu->period_ns;
	}
	for_each_online_cpu(cpu) {
		struct perf_event *event =
			perf_event_create_kernel_counter(&attr, cpu, NULL, on_sample, session);

		if (!IS_ERR(event)) {
			pmu->events[cpu] = event;
			session->pmu_kind = kind;
		}
	}
	return session->pmu_kind == kind;
}

/* Other types take pointers in their configuration, or fire in places that we do not expect. */
static bool is_counter(const struct avio_config *config)
{
	return config->pmu_type == PERF_TYPE_HARDWARE || config->pmu_type == PERF_TYPE_HW_CACHE ||
	       config->pmu_type == PERF_TYPE_RAW ||
	       (config->pmu_type == PERF_TYPE_SOFTWARE &&
		config->pmu_config <= PERF_COUNT_SW_PAGE_FAULTS);
}

int avio_pmu_start(struct avio_session *session, const char **why)
{
	const u64 per_second = (u64)session->config.budget_ppm * 1000 / BUDGET_SHARE;
	struct avio_pmu *pmu;

	/* There is nothing to steer when everything, or only what is named, is traced. */
	if (!avio_flag(session, AVIO_F_PMU_EVENT) && session->config.sources != AVIO_SOURCE_PMU &&
	    (avio_flag(session, AVIO_F_NAMED_ONLY) ||
	     (avio_flag(session, AVIO_F_EXACT) && avio_uses(session, AVIO_SOURCE_PAGE))))
		session->config.sources &= ~AVIO_SOURCE_PMU;
	if (!avio_uses(session, AVIO_SOURCE_PMU))
		return 0;
	pmu = avio_alloc(session, pmu_bytes(), AVIO_GFP);
	if (!pmu) {
		*why = "out of memory; free some, or raise the memory cap";
		return -ENOMEM;
	}
	mutex_init(&pmu->lock);
	session->pmu_last_sample = jiffies - MAX_JIFFY_OFFSET;
	pmu->period_ns =
		clamp_t(u64, num_online_cpus() * sample_ns() * NSEC_PER_SEC / max(per_second, 1ULL),
			MIN_PERIOD_NS, MAX_PERIOD_NS);
	session->pmu_gate_jiffies = nsecs_to_jiffies(GATE_PERIODS * pmu->period_ns);
	session->pmu = pmu;

	if (!avio_flag(session, AVIO_F_PMU_EVENT)) {
		if (!open_events(session, AVIO_PMU_CYCLES) &&
		    !open_events(session, AVIO_PMU_CPU_CLOCK))
			session->config.sources &= ~AVIO_SOURCE_PMU;
		return 0;
	}
	if (is_counter(&session->config) && open_events(session, AVIO_PMU_CHOSEN))
		return 0;
	*why = "this CPU cannot sample that event; choose another from 'perf list', or none";
	return -EOPNOTSUPP;
}

void avio_pmu_stop(struct avio_session *session)
{
	if (!session->pmu)
		return;
	mutex_lock(&session->pmu->lock);
	release_events(session->pmu);
	mutex_unlock(&session->pmu->lock);
}

void avio_pmu_free(struct avio_session *session)
{
	avio_pmu_stop(session);
	avio_free(session, session->pmu, pmu_bytes());
}

static void use_hint(struct avio_process *proc, unsigned long ip, unsigned long addr)
{
	if (avio_hunts(proc) && proc->pages.sampler.rare_traps <= 0)
		return;
	if (avio_uses(proc->session, AVIO_SOURCE_PAGE))
		avio_sampler_hint(proc, avio_site_find(proc, ip), addr);
	else if (avio_site_get(proc, ip, true))
		avio_watch_suggest(proc, addr, 0);
}

static void pmu_tick(struct avio_process *proc, s64 share_ns)
{
	struct avio_hints *hints = &proc->hints;
	const unsigned int head = atomic_read(&hints->head);

	for (; head - hints->tail > AVIO_HINTS; hints->tail++)
		avio_count(proc->session, PMU_LOST);
	for (; hints->tail != head; hints->tail++) {
		const unsigned int slot = hints->tail % AVIO_HINTS;
		const unsigned long addr = READ_ONCE(hints->ring[slot].addr);

		if (addr)
			use_hint(proc, READ_ONCE(hints->ring[slot].ip), addr);
	}
}

const struct avio_source avio_pmu_source = { .bit = AVIO_SOURCE_PMU, .tick = pmu_tick };
