/* SPDX-License-Identifier: GPL-2.0 */
/* One address space under observation, with its threads, code sites and findings. */
#ifndef AVIO_STATE_PROCESS_H
#define AVIO_STATE_PROCESS_H

#include <linux/completion.h>
#include <linux/hashtable.h>
#include <linux/magic.h>
#include <linux/mm.h>
#include <linux/mmu_notifier.h>
#include <linux/refcount.h>

#include "../uapi/avio_sched.h"
#include "ordering.h"
#include "pages.h"
#include "pairs.h"
#include "session.h"
#include "watches.h"
#include "x86/insn.h"

#define AVIO_STEP_PAGES 4
#define AVIO_RECENT_LOCKS 4

/* Only the thread itself writes to this, except where a field says otherwise. */
struct avio_thread {
	u32 id; /* never reused, unlike a tid */
	pid_t pid; /* the kernel's own */
	u32 tid, parent_tid;
	u32 parent; /* its creator's id, or 0 */
	u32 born_tick; /* its creator's tick at the time */
	u32 tick;
	bool exited;
	bool visitor; /* of another process that shares the memory, as after vfork */
	bool in_finding; /* keeps the record after exit; set by any thread */
	bool held; /* cleared by the client */
	u8 unpaid_traps;
	bool sched_passes; /* the scheduler leaves its next system call to the kernel */
	u8 retries; /* traps in a row that got nowhere */
	unsigned long stack_top;
	u64 locks[AVIO_RECENT_LOCKS]; /* the last words that it changed with a locked write */
	u64 taken, taken_ns; /* the last that it raised, as taking a lock does, and when */
	struct avio_update update;
	struct avio_passing passing;
	struct avio_orderly *orderly; /* NULL unless it has taken part in ordering */
	const struct task_struct *forking;
	struct {
		bool active;
		bool debugger; /* the trap flag was already set, and the trap is not only ours */
		u8 nr_pages;
		unsigned long pages[AVIO_STEP_PAGES];
		unsigned long declined_ip; /* the last instruction let through without a step */
	} step;
	char comm[TASK_COMM_LEN];
	struct list_head exited_node;
	struct rcu_head rcu;
};

#define AVIO_RECENT_THREADS 64

struct avio_threads {
	struct avio_thread *recent[AVIO_RECENT_THREADS]; /* by pid; each enters only itself */
	struct xarray by_pid; /* live ones, by the kernel's own pid */
	struct xarray by_id; /* its lock also covers the three fields below */
	u32 last_id;
	struct list_head exited;
	unsigned int nr_exited;
	atomic_t nr_stepping;
};

struct avio_module {
	struct list_head node;
	struct file *file;
	bool runtime; /* the C library, the dynamic loader, or one that the client has named */
	struct avio_rec_module rec;
};

/* A plain move, with its registers as indexes into struct pt_regs. */
struct avio_move {
	u64 disp;
	u8 base, index, reg;
	u8 kind; /* AVIO_OPERAND_READ or _WRITE; 0 for any other instruction */
};

enum avio_decoding { AVIO_UNDECODED, AVIO_DECODING, AVIO_DECODED };

/* Threads update the statistics without a lock, so a busy site's may run a little short. */
struct avio_site {
	struct hlist_node node;
	u64 ip;
	u64 sched_code; /* as the scheduler names it; 0 until it has */
	u32 id;
	u32 module;
	u64 hits, pairs, contended, interleaved;
	struct avio_window *window; /* the weightiest of which it is the P, or NULL */
	u32 nr_pages; /* that it was the first to trap on, in a hunt */
	u32 nr_stacks; /* snapshots taken here */
	u16 nr_followed; /* times that a watchpoint has seen it as a lead */
	u16 wanted_stacks; /* further ones that a finding has asked for */
	u16 traits; /* its purpose, and AVIO_TRAIT_TRIES */
	bool runtime;
	bool intended; /* a rule covers it as I, so it earns no budget */
	/* Its first decoding, which holds for as long as the bytes are the same. */
	u8 decoding; /* enum avio_decoding */
	u64 code[2];
	struct avio_insn insn;
	struct avio_move move;
};

/* Modules and sites are only added, and live as long as the process's results. */
struct avio_code {
	spinlock_t lock; /* additions, and unhashing */
	struct list_head modules;
	u32 nr_modules;
	u32 nr_sites;
	unsigned long exec_pages; /* mm->exec_vm when the modules were last listed */
	struct xarray sites; /* by id */
	DECLARE_HASHTABLE(by_ip, 10);
};

struct avio_findings {
	spinlock_t lock; /* all of this, and each finding */
	struct xarray by_id;
	u32 last_id;
	struct avio_rule *rules; /* sorted by i_ip */
	unsigned int nr_rules;
	DECLARE_HASHTABLE(by_key, 9);
};

/* What the user named. Ranges are only added, so readers take no lock. */
struct avio_names {
	spinlock_t lock; /* the groups' histories; held across the access itself */
	unsigned int nr_ranges;
	bool has_groups;
	struct avio_range ranges[AVIO_MAX_RANGES];
	u64 members[AVIO_MAX_GROUPS]; /* a bit for each of the group's ranges; under the lock */
	struct avio_group groups[AVIO_MAX_GROUPS];
};

#define AVIO_HINTS 32

/* Where PMU samples found the process. Written from NMIs; a torn pair is only a poor hint. */
struct avio_hints {
	atomic_t head;
	unsigned int tail;
	struct {
		unsigned long ip, addr;
	} ring[AVIO_HINTS];
};

/* Covers all of the process's memory from memfd_secret(). Written under avio_pages.lock. */
struct avio_secrets {
	unsigned long start, end; /* end is 0 while there is none */
};

/* One execution of one instruction. */
struct avio_sighting {
	struct avio_visit visit;
	struct avio_process *proc;
	struct avio_thread *thread;
	struct avio_site *site;
	const struct pt_regs *frame; /* from which its stack unwinds */
	u64 time_ns;
	u32 stack;
	u16 traits; /* AVIO_TRAIT_COUNTS */
	u8 flags; /* AVIO_ACCESS_LOCKED, _WATCHED and _PENDING */
	u8 group; /* whose history is being visited, or 0 */
	bool in_group; /* it touches one, and avio_names.lock is held */
	bool is_lead; /* another thread has written there, and the survey lacks the site's pairs */
	bool interleaved;
	bool new_finding; /* of any kind */
	u32 visible_finding; /* a new one that the client might show */
	struct avio_deed deed;
};

#define AVIO_RED_ZONE 128

static inline bool avio_on_own_stack(const struct avio_sighting *seen, u64 addr)
{
	return addr >= seen->frame->sp - AVIO_RED_ZONE &&
	       addr < seen->thread->stack_top + AVIO_RED_ZONE;
}

enum avio_mode {
	AVIO_DORMANT, /* nothing is armed */
	AVIO_SOLO, /* one thread so far: just the program's globals and heap, briefly */
	AVIO_WHOLE, /* everything, as soon as it is mapped */
	AVIO_SAMPLED, /* what the governor picks */
};

struct avio_process {
	struct hlist_node node; /* in the table by mm, until no fault of ours can be in flight */
	struct mm_struct *mm; /* pinned by mmgrab() */
	struct avio_session *session;
	refcount_t ref;
	u32 id;
	pid_t pid;
	struct pid *tgid;
	char comm[TASK_COMM_LEN];
	unsigned long heap_start, heap_end, stack_start;
	struct avio_ending end;

	enum avio_mode mode;
	bool awaits_exec;
	bool saw_exec; /* its exec has passed our hook */
	bool unreviewed; /* it comes from an exec, and the right to observe it is not settled */
	bool threaded; /* it has had a second thread */
	bool stopping; /* set under pages.lock; nothing is armed after it */
	bool stopped;
	bool sched_counted; /* among the targets that a scheduler could take */
	struct avio_sched *sched; /* the one that took it, or NULL */
	struct avio_shim shim; /* all zeroes unless it has one; set while it has one thread */
	u32 solo_accesses;
	atomic_t nr_halting; /* threads held at a finding, for which the others wait */

	struct mutex lock; /* the sources' tick against their stop, and changes from the client */
	struct work_struct stop_work;
	struct completion stop_done;
	struct work_struct review_work;
	struct completion review_done;
	struct list_head retired_node;
	struct rcu_work free_work;

	struct avio_threads threads;
	struct avio_pages pages;
	struct avio_watches watches;
	struct avio_hints hints;
	struct avio_secrets secrets;
	struct avio_names names;
	struct avio_code code;
	struct avio_findings findings;
	struct avio_pairs pairs;
	struct avio_probes probes;
	struct avio_ordering ordering;
	struct avio_catching catching;
};

/* Is all order between its threads known? Ask after an access: the answer then holds for it. */
static inline bool avio_orders(const struct avio_process *proc)
{
	/* Pairs with avio_ordering_start(). */
	return smp_load_acquire(&proc->ordering.has_started) &&
	       !READ_ONCE(proc->ordering.has_ended) && READ_ONCE(proc->mode) == AVIO_WHOLE &&
	       !READ_ONCE(proc->stopping);
}

/* Its order is followed, or is about to be. That can pass through a page that one thread has had to itself. */
static inline bool avio_needs_all_pages(const struct avio_process *proc)
{
	return avio_flag(proc->session, AVIO_F_ORDER) && READ_ONCE(proc->mode) == AVIO_WHOLE &&
	       !READ_ONCE(proc->ordering.has_ended);
}

/* Some accesses will never be seen. */
static inline void avio_end_order(struct avio_process *proc)
{
	WRITE_ONCE(proc->ordering.has_ended, true);
}

/* Some may go unseen from now on, until all pages are armed again. */
static inline void avio_doubt_order(struct avio_process *proc)
{
	atomic_inc_return(&proc->ordering.nr_doubts);
}

/* These two go round work during which a page can be open without being dirty. */
static inline void avio_arming_begin(struct avio_process *proc)
{
	atomic_inc_return(&proc->ordering.nr_arming);
}

static inline void avio_arming_end(struct avio_process *proc)
{
	atomic_dec_return(&proc->ordering.nr_arming);
}

static inline bool avio_catches(const struct avio_process *proc)
{
	return avio_flag(proc->session, AVIO_F_RACE) && READ_ONCE(proc->ordering.was_tried) &&
	       !avio_orders(proc);
}

/* Is a thread being held after an access that starts among these bytes? */
static inline bool avio_is_catching_at(const struct avio_process *proc, unsigned long addr,
				       unsigned long size)
{
	return READ_ONCE(proc->catching.addr) - addr < size;
}

static inline bool avio_hunts(const struct avio_process *proc)
{
	/* Pairs with avio_writers_start(). */
	return smp_load_acquire(&proc->pairs.writers);
}

/* process.c */
struct avio_page *avio_page_lookup(struct avio_process *proc, unsigned long addr);

/* Under RCU or avio_pages.lock. */
static inline struct avio_page *avio_page_find(struct avio_process *proc, unsigned long addr)
{
	struct avio_page *page = READ_ONCE(*avio_recent_page(&proc->pages, addr));

	return page && page->addr == (addr & PAGE_MASK) ? page : avio_page_lookup(proc, addr);
}

/* Does every user access to it trap? */
static inline bool avio_page_settled(const struct avio_process *proc, const struct avio_page *page)
{
	return READ_ONCE(page->armed) &&
	       atomic64_read(&proc->pages.tlb.flushed) >= READ_ONCE(page->flush);
}

static inline bool avio_arms_on_fault(const struct avio_process *proc)
{
	const enum avio_mode mode = READ_ONCE(proc->mode);

	return (mode == AVIO_WHOLE || mode == AVIO_SOLO) && !READ_ONCE(proc->stopping);
}

static inline bool avio_has_dirty(const struct avio_process *proc)
{
	return (READ_ONCE(proc->pages.dirty_end) || READ_ONCE(proc->pages.all_dirty)) &&
	       avio_arms_on_fault(proc);
}

/* In a thread of the process that holds no lock, before anything about it is recorded. */
static inline bool avio_process_permitted(struct avio_process *proc)
{
	return likely(!READ_ONCE(proc->unreviewed)) ||
	       (!wait_for_completion_killable(&proc->review_done) && !READ_ONCE(proc->unreviewed));
}

/* process.c */
#define AVIO_BY_MM_BITS 8
extern DECLARE_HASHTABLE(avio_by_mm, AVIO_BY_MM_BITS);

/* Under RCU, from any context. */
static inline struct avio_process *avio_process_of(const struct mm_struct *mm)
{
	struct avio_process *proc;

	hash_for_each_possible_rcu(avio_by_mm, proc, node, (unsigned long)mm)
		if (proc->mm == mm)
			return proc;
	return NULL;
}

/* Does not sleep. */
static inline void avio_process_put(struct avio_process *proc)
{
	if (refcount_dec_and_test(&proc->ref))
		queue_rcu_work(avio_wq, &proc->free_work);
}

struct task_struct *avio_process_live_thread(const struct avio_process *proc);
struct avio_process *avio_process_next(struct avio_session *session, unsigned long *id);
struct avio_candidate *avio_watch_best_suggested(struct avio_process *proc);
void avio_watch_suggest(struct avio_process *proc, unsigned long addr, u64 rank);
bool avio_watched(const struct avio_process *proc, unsigned long start, unsigned long size);
void avio_process_exiting(struct avio_process *proc);
struct avio_ending avio_end_read(const struct avio_ending *end);
void avio_process_stop(struct avio_process *proc);
void avio_process_forget(struct avio_process *proc);

/* Takes a reference to each in turn; put it before a break. */
#define avio_for_each_process(session, id, proc) \
	for ((id) = 0; ((proc) = avio_process_next(session, &(id))); avio_process_put(proc), (id)++)

/* rights.c */
int avio_rights_init(void);
void avio_rights_exit(void);
int avio_may_trace(struct task_struct *task);
int avio_may_trace_process(struct avio_process *proc);
void avio_rights_review(struct avio_process *proc);
bool avio_session_visible(const struct avio_session *session, const struct pid_namespace *viewer);

/* secret.c */
void avio_secrets_add(struct avio_process *proc, unsigned long start, unsigned long end);
void avio_secrets_find(struct avio_process *proc);
void avio_secrets_moved(struct avio_process *proc, unsigned long start, unsigned long end);

static inline bool avio_vma_is_secret(const struct vm_area_struct *vma)
{
	return vma->vm_file && file_inode(vma->vm_file)->i_sb->s_magic == SECRETMEM_MAGIC;
}

/* How many of @size bytes at @addr come before any secret. */
static inline unsigned long avio_readable_bytes(const struct avio_process *proc, unsigned long addr,
						unsigned long size)
{
	/* Pairs with avio_secrets_add(). */
	if (likely(addr >= smp_load_acquire(&proc->secrets.end)))
		return size;
	return min(size, max(READ_ONCE(proc->secrets.start), addr) - addr);
}

/* thread.c */
void avio_threads_init(struct avio_process *proc);
void avio_threads_free(struct avio_process *proc);
struct avio_thread *avio_thread_add(struct avio_process *proc, struct task_struct *task,
				    const struct avio_thread *parent);
void avio_thread_exit(struct avio_process *proc, pid_t pid);
bool avio_thread_created_after(struct avio_process *proc, const struct avio_thread *thread,
			       const struct avio_event *event);
void avio_thread_hold(struct avio_process *proc, struct avio_thread *thread,
		      enum avio_notice notice, u32 finding);
bool avio_thread_resume(struct avio_process *proc, u32 tid);

static inline struct avio_thread *avio_thread_find(struct avio_process *proc,
						   const struct task_struct *task)
{
	return xa_load(&proc->threads.by_pid, task->pid);
}

/* NULL if there is no memory for its record. Does not sleep. */
static inline struct avio_thread *avio_thread_current(struct avio_process *proc)
{
	struct avio_thread **recent = &proc->threads.recent[current->pid % AVIO_RECENT_THREADS];
	struct avio_thread *thread;

	rcu_read_lock_sched();
	thread = READ_ONCE(*recent);
	if (unlikely(!thread || thread->pid != current->pid)) {
		thread = avio_thread_find(proc, current) ?: avio_thread_add(proc, current, NULL);
		WRITE_ONCE(*recent, thread);
	}
	rcu_read_unlock_sched();
	return thread;
}

/* purposes.c */
int avio_purposes_add(struct avio_process *proc, const struct avio_purpose_range *ranges,
		      unsigned int nr, const char **why);
void avio_purposes_free(struct avio_process *proc);
u16 avio_purpose_at(const struct avio_process *proc, u64 ip);

static inline bool avio_is_own_data(const struct avio_process *proc, u64 addr)
{
	const struct avio_purposes *purposes = &proc->ordering.purposes;

	/* Pairs with avio_purposes_add(). */
	for (unsigned int i = smp_load_acquire(&purposes->nr_own); i--;)
		if (addr - purposes->own[i].addr < purposes->own[i].size)
			return true;
	return false;
}

/* rules.c */
int avio_findings_intend(struct avio_process *proc, const struct avio_rule *rules, unsigned int nr);
bool avio_findings_intended_site(struct avio_process *proc, u64 ip);
bool avio_has_rule(const struct avio_findings *findings, u64 p_ip, u64 i_ip, u32 cases);

/* code.c */
void avio_code_init(struct avio_process *proc);
void avio_code_free(struct avio_process *proc);
void avio_modules_sync(struct avio_process *proc);
void avio_modules_unmapped(struct avio_process *proc, unsigned long start, unsigned long end);
struct avio_module *avio_module_find(struct avio_process *proc, u32 id);
struct avio_module *avio_module_at(struct avio_process *proc, u64 addr);
struct avio_site *avio_site_get(struct avio_process *proc, u64 ip, bool may_sleep);

static inline struct avio_site *avio_site_find(struct avio_process *proc, u64 ip)
{
	struct avio_site *site;

	hash_for_each_possible_rcu(proc->code.by_ip, site, node, ip, true)
		if (site->ip == ip)
			return site;
	return NULL;
}

#endif /* AVIO_STATE_PROCESS_H */
