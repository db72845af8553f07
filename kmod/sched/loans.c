// SPDX-License-Identifier: GPL-2.0
/*
 * Private memory does not trap: a page that no other thread seems to use is opened to the
 * holder, and armed again before any other runs. The log says who had which page and when.
 * If that could have hidden a race, the client lists the page as shared, and starts over.
 */
#include "base/clock.h"
#include "page/page.h"
#include "sched.h"

/*
 * Traps in a row that earn a loan. A small test stays below this, so all of its data is
 * seen. It halves with each page that gets there, as for a thread that walks an array.
 */
#define FIRST_HEAT 512
#define LEAST_HEAT 16
/* Of those traps, one in this many must write for the page to be lent for writing. */
#define WRITE_SHARE 8
/* Writable loans are hashed at every step, so only this many outlast one. */
#define MAX_HASHED 8
#define MAX_LOANS 512
/* A thread's frames above its stack pointer, and glibc's data for it around its FS base. */
#define STACK_ABOVE (16 * PAGE_SIZE)
#define LOCAL_BELOW 512
#define LOCAL_ABOVE 2304

enum reason {
	/* The log has these two, as another thread could race with them. */
	OWN, /* the page has its stack or its thread-local storage */
	HOT,
	ALONE,
	BUSINESS, /* only the C library runs until it is recalled */
};

struct loan {
	unsigned long addr;
	u64 hash; /* of its words, as far as the borrower's memory_hash knows them */
	bool writable;
	enum reason reason;
};

enum terms { REFUSED, READ_ONLY, READ_WRITE };

static struct loan *loan_at(const struct avio_loans *loans, u32 index)
{
	return (struct loan *)loans->pages.v + index;
}

/*
 * Through the kernel's own mapping, so from any thread. The page's lock keeps its entry.
 * A writable page that cannot be read so has always changed.
 */
static u64 hash_of(const struct avio_page *page)
{
	const pte_t entry = READ_ONCE(*page->pte);
	const u64 *words = avio_pte_words(entry);
	u64 hash = 0;

	if (!words)
		return pte_val(entry) & _PAGE_RW ? avio_clock() : 0;
	for (unsigned int i = 0; i < AVIO_PAGE_WORDS; i++)
		hash ^= avio_word_hash(page->addr + i * sizeof(*words), words[i]);
	return hash;
}

/* A thread that starts or joins another is not spinning. */
static bool is_hashed(const struct loan *loan)
{
	return loan->writable && loan->reason != BUSINESS;
}

/* Tells the arbiter what has happened to the page, and with @recall arms it again. */
static void account(struct avio_sched *sched, struct loan *loan, bool recall)
{
	struct avio_actor *borrower = sched->loans.borrower;
	struct avio_page *page;
	u64 hash = loan->hash + loan->writable;

	if (loan->reason <= HOT)
		avio_footprint_loan(&sched->arb, borrower, loan->addr, loan->writable);
	rcu_read_lock();
	page = sched->proc ? avio_page_find(sched->proc, loan->addr) : NULL;
	if (page) {
		spin_lock(&page->lock);
		if (page->lent && is_hashed(loan))
			hash = hash_of(page);
		if (page->lent && recall) {
			page->lent = false;
			avio_page_arm(sched->proc, page);
		}
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
	borrower->memory_hash ^= loan->hash ^ hash;
	loan->hash = hash;
}

void avio_loans_recall(struct avio_sched *sched)
{
	struct avio_loans *loans = &sched->loans;

	if (!loans->borrower)
		return;
	for (u32 i = 0; i < loans->pages.n; i++)
		account(sched, loan_at(loans, i), true);
	loans->pages.n = 0;
	loans->borrower = NULL;
	if (sched->proc)
		avio_flush_tlb(sched->proc);
}

/* The borrower has come back from the C library. */
void avio_loans_leave(struct avio_sched *sched)
{
	struct avio_loans *loans = &sched->loans;
	u32 nr_left = 0;

	for (u32 i = 0; i < loans->pages.n; i++) {
		if (loan_at(loans, i)->reason == BUSINESS)
			account(sched, loan_at(loans, i), true);
		else
			*loan_at(loans, nr_left++) = *loan_at(loans, i);
	}
	if (nr_left < loans->pages.n && sched->proc)
		avio_flush_tlb(sched->proc);
	loans->pages.n = nr_left;
}

/* Brings the log, and the hash by which a spin is known, up to date. */
void avio_loans_settle(struct avio_sched *sched)
{
	struct avio_loans *loans = &sched->loans;

	if (loans->pages.n > MAX_HASHED)
		return avio_loans_recall(sched);
	for (u32 i = 0; i < loans->pages.n; i++)
		account(sched, loan_at(loans, i), false);
}

/* A use of the freed block must trap, unless its page is too busy for that. */
void avio_loans_freed(struct avio_sched *sched, u64 start, u64 end)
{
	for (u32 i = 0; i < sched->loans.pages.n; i++) {
		const struct loan *loan = loan_at(&sched->loans, i);

		if (loan->reason != HOT && loan->addr < end && start < loan->addr + PAGE_SIZE)
			return avio_loans_recall(sched);
	}
}

static bool writes_at(const struct avio_sched_access *access)
{
	const struct avio_sched_step *step = &access->step;

	for (int i = 0; i < 2; i++)
		if ((step->access[i] & AVIO_STEP_WRITES) &&
		    access->addr - step->addr[i] < step->size[i])
			return true;
	return false;
}

static bool is_own(unsigned long addr, const struct pt_regs *regs)
{
	const unsigned long bottom = regs->sp - AVIO_RED_ZONE, base = current->thread.fsbase;

	/* The stack of any thread but the first ends at its base. */
	return addr - bottom < min(STACK_ABOVE, base - bottom) ||
	       addr - (base - LOCAL_BELOW) < LOCAL_BELOW + LOCAL_ABOVE;
}

static enum terms by_heat(const struct avio_task *task, const struct avio_page *page, bool writes)
{
	const struct avio_sched *sched = task->sched;
	const u32 heat = max(FIRST_HEAT >> min(sched->loans.nr_hot, 31U), LEAST_HEAT);

	if (page->run != sched->nr_runs)
		return REFUSED;
	if (page->user == task->actor.id && page->nr_uses >= heat &&
	    page->nr_writes >= heat / WRITE_SHARE && page->nr_reads < heat)
		return READ_WRITE;
	return !writes && page->nr_reads >= heat ? READ_ONLY : REFUSED;
}

/* An earlier loan of the page has ended without the scheduler, if it is still listed. */
static struct loan *new_loan(struct avio_sched *sched, unsigned long addr)
{
	struct avio_loans *loans = &sched->loans;

	for (u32 i = 0; i < loans->pages.n; i++) {
		if (loan_at(loans, i)->addr == addr) {
			account(sched, loan_at(loans, i), false);
			return loan_at(loans, i);
		}
	}
	if (loans->pages.n == MAX_LOANS)
		avio_loans_recall(sched);
	return avio_array_push(&sched->arb, &loans->pages, sizeof(struct loan));
}

static void watch(struct avio_sched *sched)
{
	if (queue_delayed_work(avio_wq, &sched->loans.watchdog,
			       msecs_to_jiffies(sched->arb.extra->patience_ms) + 1))
		sched->loans.watched_step = sched->arb.steps.n;
}

static bool lend(struct avio_task *task, unsigned long addr, enum terms terms, enum reason reason)
{
	struct avio_sched *sched = task->sched;
	struct loan *loan = new_loan(sched, addr);
	bool lent = false, protected = false;
	struct avio_page *page;

	if (!loan)
		return false;
	*loan = (struct loan){ addr, 0, terms == READ_WRITE, reason };
	sched->loans.borrower = &task->actor;
	if (reason <= HOT)
		avio_footprint_loan(&sched->arb, &task->actor, addr, loan->writable);
	rcu_read_lock();
	page = avio_page_find(sched->proc, addr);
	if (page) {
		spin_lock(&page->lock);
		protected = page->armed && !loan->writable && avio_page_protect(sched->proc, page);
		lent = page->armed && !protected;
		if (lent) {
			loan->hash = is_hashed(loan) ? hash_of(page) : 0;
			avio_page_open(sched->proc, page, AVIO_GAP_BUDGET);
			page->lent = true;
			sched->loans.nr_hot += reason == HOT && !page->was_hot;
			page->was_hot |= reason == HOT;
		}
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
	if (protected)
		avio_flush_tlb(sched->proc);
	watch(sched);
	return lent || protected;
}

/* The holder has trapped. Returns whether it is to try again, as the page may now be open. */
bool avio_loans_offer(struct avio_task *task, const struct avio_sched_access *access,
		      const struct pt_regs *regs)
{
	const unsigned long addr = access->addr & PAGE_MASK;
	struct avio_sched *sched = task->sched;
	const struct avio_page *page;
	enum terms terms = REFUSED;
	bool lendable, shared, has_freed;

	if (!(sched->features & AVIO_EXTRA_LOANS) || !sched->proc || task->actor.granted ||
	    task->actor.announce)
		return false;
	rcu_read_lock();
	page = avio_page_find(sched->proc, addr);
	lendable = page && page->shift == PAGE_SHIFT;
	if (lendable)
		terms = by_heat(task, page, writes_at(access));
	rcu_read_unlock();
	if (!lendable)
		return false;
	shared = avio_arbiter_is_shared(&sched->arb, addr);
	has_freed = avio_heap_has_freed(sched, addr, addr + PAGE_SIZE);
	if (!has_freed && avio_arbiter_alone(&sched->arb) && !sched->looping)
		return lend(task, addr, READ_WRITE, ALONE);
	if (!has_freed && !shared && is_own(access->addr, regs))
		return lend(task, addr, READ_WRITE, OWN);
	if (access->place == AVIO_INSIDE_AT_LENGTH)
		return lend(task, addr, READ_WRITE, BUSINESS);
	return terms && !shared && lend(task, addr, terms, HOT);
}

static void count_up(u16 *count)
{
	*count += *count < U16_MAX;
}

/* The access has run. Only holders touch these counts, one at a time. */
void avio_loans_count(struct avio_task *task, const struct avio_sched_access *access)
{
	const struct avio_sched *sched = task->sched;
	struct avio_page *page;

	if (!(sched->features & AVIO_EXTRA_LOANS) || !sched->proc)
		return;
	rcu_read_lock();
	page = avio_page_find(sched->proc, access->addr);
	if (page && page->run != sched->nr_runs) {
		page->nr_reads = 0;
		page->was_hot = false;
	}
	if (page && (page->run != sched->nr_runs || page->user != task->actor.id)) {
		page->run = sched->nr_runs;
		page->user = task->actor.id;
		page->nr_uses = 0;
		page->nr_writes = 0;
	}
	if (page) {
		count_up(&page->nr_uses);
		count_up(writes_at(access) ? &page->nr_writes : &page->nr_reads);
		if (writes_at(access))
			page->nr_reads = 0;
	}
	rcu_read_unlock();
}

/* A thread that spins on a lent page never traps, and would keep the turn for ever. */
static void watchdog(struct work_struct *work)
{
	struct avio_sched *sched =
		container_of(to_delayed_work(work), struct avio_sched, loans.watchdog);
	struct avio_actor *borrower;

	mutex_lock(&sched->lock);
	borrower = sched->running && !sched->arb.end ? sched->loans.borrower : NULL;
	if (borrower && borrower->state == AVIO_ACTOR_RUNNING && !borrower->granted &&
	    sched->loans.watched_step == sched->arb.steps.n &&
	    avio_arbiter_has_rival(&sched->arb, ktime_get_ns())) {
		sched->arb.limits |= AVIO_LIMIT_PATIENCE;
		borrower->announce = borrower->announce ?: AVIO_STEP_YIELD;
		avio_loans_recall(sched);
	} else if (borrower) {
		watch(sched);
	}
	mutex_unlock(&sched->lock);
}

void avio_loans_init(struct avio_sched *sched)
{
	INIT_DELAYED_WORK(&sched->loans.watchdog, watchdog);
}

/* Without the lock, when nothing else can reach the scheduler. */
void avio_loans_free(struct avio_sched *sched)
{
	cancel_delayed_work_sync(&sched->loans.watchdog);
	avio_free(sched->session, sched->loans.pages.v,
		  sched->loans.pages.cap * sizeof(struct loan));
}
