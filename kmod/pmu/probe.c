// SPDX-License-Identifier: GPL-2.0
/*
 * Probes. A breakpoint on an instruction gives the address that it uses, however large the
 * heap is, and the page source takes it from there. A probe is on one CPU, not on a
 * thread, so its cost does not grow with the number of threads. It fires at most once.
 */
#include <linux/delay.h>
#include <linux/hw_breakpoint.h>

#include "page/page.h"
#include "pmu.h"

/* No CPU has more than one, so debuggers elsewhere on the machine lose one register at most. */
#define MAX_AT_ONCE 4
#define WAIT_US 10000
/* An emulator runs all code on a probe's page slowly, so there the wait is short, and charged. */
#define EMULATED_WAIT_US 2000
/* They get this part of the survey's budget at first, and less as they go on. */
#define BUDGET_SHARE 5
#define LARGE_HEAP_SHARE 2
#define PROBES_PER_HALVING 256
#define MAX_SHARE_SHIFT 4
#define ENOUGH_HITS 8
#define SKIPS_PER_TICK 256
#define FOUND_RANK 16
/* Trying many sites in turn pays only in an address space that is too large for the sweep. */
#define FEW_SITES 64
#define MANY_PAGES 8192
/* The busiest objects show early. After this many choices, fewer probes look for them. */
#define EARLY_CHOICES 64
/* A window is probed after this time divided by its weight, and then less and less often. */
#define WEIGHT_JIFFIES (64UL * HZ)
#define PROBES_PER_DOUBLING 4
/* An object that threads use this soon after each other is good enough. */
#define CLOSE_NS (2 * NSEC_PER_MSEC)

struct probe {
	const struct mm_struct *mm;
	struct perf_event *event;
	unsigned long addr;
	bool seeks_word; /* and not just its page */
};

/* Under avio_process.lock. */
int avio_probes_add(struct avio_process *proc, const u64 *ips, unsigned int nr)
{
	struct avio_probes *probes = &proc->probes;
	u64 *all;

	if (nr > AVIO_MAX_PROBES - probes->nr)
		return -E2BIG;
	all = avio_alloc(proc->session, (probes->nr + nr) * sizeof(*all), AVIO_GFP);
	if (!all)
		return -ENOMEM;
	if (probes->nr)
		memcpy(all, probes->ips, probes->nr * sizeof(*all));
	memcpy(all + probes->nr, ips, nr * sizeof(*all));
	avio_free(proc->session, probes->ips, probes->nr * sizeof(*all));
	probes->ips = all;
	probes->nr += nr;
	probes->nr_placed = 0;
	return 0;
}

/* In a debug exception. */
static void on_hit(struct perf_event *event, struct perf_sample_data *data, struct pt_regs *frame)
{
	struct probe *probe = event->overflow_handler_context;

	if (current->mm == probe->mm && user_mode(frame) && user_64bit_mode(frame))
		WRITE_ONCE(probe->addr, avio_sampled_address(frame));
}

static bool place(struct probe *probe, u64 ip, int cpu)
{
	struct perf_event_attr attr;

	hw_breakpoint_init(&attr);
	attr.bp_addr = ip;
	attr.bp_len = sizeof(long);
	attr.bp_type = HW_BREAKPOINT_X;
	attr.exclude_kernel = 1;
	attr.disabled = 1;
	probe->event = perf_event_create_kernel_counter(&attr, cpu, NULL, on_hit, probe);
	if (IS_ERR(probe->event))
		return false;
	perf_event_refresh(probe->event, 1);
	return true;
}

/* The objects that a P uses most are the likeliest to be fought over, and a probe finds those. */
static bool wants_probe(const struct avio_window *window)
{
	const u32 weight = READ_ONCE(window->weight);
	const unsigned long pause = WEIGHT_JIFFIES / max(weight, 1U)
				    << min_t(u8, window->nr_probes / PROBES_PER_DOUBLING, 6);

	return weight > 1 && jiffies - window->last_probed > pause &&
	       (avio_window_is_cold(window) ||
		READ_ONCE(window->gaps_ns[avio_window_closest(window)]) > CLOSE_NS);
}

static bool has_large_heap(const struct avio_process *proc)
{
	return get_mm_counter(proc->mm, MM_ANONPAGES) >= MANY_PAGES;
}

static bool is_seldom_seen(struct avio_process *proc, u64 ip)
{
	const struct avio_site *site = avio_site_find(proc, ip);

	return !site || READ_ONCE(site->hits) < ENOUGH_HITS || !site->nr_followed;
}

/*
 * Now and then, code that goes through a heap, as that leads to its busiest objects. Otherwise
 * a window that lacks good data, or the next instruction that has seldom been seen; or 0.
 */
static u64 choose(struct avio_process *proc, bool *seeks_word)
{
	struct avio_probes *probes = &proc->probes;
	struct avio_window *window;

	probes->nr_choices++;
	if (probes->nr_choices % (probes->nr_choices < EARLY_CHOICES ? 4 : 12) < 2 &&
	    READ_ONCE(probes->heap_ip))
		return xchg(&probes->heap_ip, 0);
	list_for_each_entry(window, &proc->pairs.windows, node) {
		if (wants_probe(window)) {
			window->last_probed = jiffies;
			window->nr_probes += window->nr_probes < U8_MAX;
			return window->p_ip;
		}
	}
	if (probes->nr > FEW_SITES && !has_large_heap(proc))
		return 0;
	for (unsigned int n = min_t(unsigned int, probes->nr, SKIPS_PER_TICK); n; n--) {
		const u64 ip = probes->ips[probes->next];

		probes->next = (probes->next + 1) % probes->nr;
		*seeks_word = ip < TASK_SIZE_MAX && is_seldom_seen(proc, ip);
		if (*seeks_word)
			return ip;
	}
	return 0;
}

static unsigned int place_all(struct avio_process *proc, struct probe *probes)
{
	const unsigned int most = min_t(unsigned int, num_online_cpus(), MAX_AT_ONCE);
	unsigned int *cpu = &proc->probes.cpu, nr = 0;

	for (; nr < most; nr++) {
		u64 ip;

		probes[nr] = (struct probe){ proc->mm };
		ip = choose(proc, &probes[nr].seeks_word);
		if (!ip)
			break;
		*cpu = cpumask_next(*cpu, cpu_online_mask);
		if (*cpu >= nr_cpu_ids)
			*cpu = cpumask_first(cpu_online_mask);
		if (!place(&probes[nr], ip, *cpu)) {
			avio_count(proc->session, WATCH_REFUSED);
			break;
		}
		proc->probes.nr_placed++;
		avio_count(proc->session, PROBES);
	}
	return nr;
}

static bool is_debugged(struct avio_process *proc)
{
	struct task_struct *task = avio_process_live_thread(proc);
	const bool debugged = !task || READ_ONCE(task->ptrace);

	if (task)
		put_task_struct(task);
	return debugged;
}

static void probe_tick(struct avio_process *proc, s64 share_ns)
{
	const unsigned int wait_us = avio_costs.emulated ? EMULATED_WAIT_US : WAIT_US;
	struct avio_session *session = proc->session;
	const struct avio_timer timer = avio_timer_start();
	s64 *allowance_ns = &proc->probes.allowance_ns, extra_ns;
	struct probe probes[MAX_AT_ONCE];
	unsigned int nr;

	if (!avio_hunts(proc) || READ_ONCE(proc->mode) != AVIO_SAMPLED)
		return;
	*allowance_ns =
		min(*allowance_ns, 0LL) +
		(avio_survey_income(proc) /
			 (has_large_heap(proc) ? LARGE_HEAP_SHARE : BUDGET_SHARE) >>
		 min_t(unsigned int, proc->probes.nr_placed / PROBES_PER_HALVING, MAX_SHARE_SHIFT));
	if (*allowance_ns <= 0 || avio_overdrawn(session) || avio_steps_expected() ||
	    is_debugged(proc))
		return;
	nr = place_all(proc, probes);
	if (nr)
		usleep_range_state(wait_us, wait_us + wait_us / 4, TASK_IDLE);
	extra_ns = nr * (avio_costs.watch_ns + avio_costs.emulated * wait_us * NSEC_PER_USEC / 4);
	while (nr--) {
		perf_event_release_kernel(probes[nr].event);
		if (!probes[nr].addr)
			continue;
		avio_sampler_hint(proc, NULL, probes[nr].addr);
		avio_leads_probed(proc, probes[nr].addr);
		/* A watchpoint would go wherever it is sent, also out of scope. */
		if (probes[nr].seeks_word && !avio_page_too_hot(proc, NULL) &&
		    !avio_flag(session, AVIO_F_GLOBALS_ONLY))
			avio_watch_suggest(proc, probes[nr].addr, FOUND_RANK);
	}
	avio_charge(session, extra_ns);
	*allowance_ns -= avio_timer_ns(&timer) + extra_ns;
}

const struct avio_source avio_probe_source = { .bit = AVIO_SOURCE_WATCH, .tick = probe_tick };
