// SPDX-License-Identifier: GPL-2.0
/*
 * Which words the survey should follow. Every window needs a write, and writes can be found
 * without a trap: a few shared pages at a time are compared with what they held a tick ago.
 * A word stands out if it makes up much of its page's changes, as a flag among settings does,
 * or the one busy object in a slab. A buffer changes all over, and none of its words stands out.
 */
#include "page.h"

#define POLLS_PER_STAY 8
#define WORDS_PER_STAY 2
/* Comparing gets this part of the survey's budget, and of the memory cap. */
#define BUDGET_SHARE 4
#define MEMORY_SHARE 16
#define SKIPS_PER_SHEET 8
/* A word that would rank worse than this is not worth following, until the counts have faded. */
#define WORST_RANK 4096
/* Each time that a word has been followed makes its rank this many bits worse. */
#define FOLLOW_SHIFT 4
/* A page with a lock, and a word of this rank, may stay for more. */
#define GOOD_RANK 1024
#define MAX_STAYS 16
/* A page with this many changes in one poll is a buffer. */
#define DENSE_CHANGES 256
/* The thread that wrote a word must fetch its line back, at this part of a page fault's cost. */
#define FETCHES_PER_FAULT 64

static void compare(struct avio_sheet *sheet, const u64 *words)
{
	for (unsigned int i = 0; i < AVIO_PAGE_WORDS; i++) {
		const u64 difference = READ_ONCE(words[i]) ^ sheet->words[i];

		if (likely(!difference))
			continue;
		sheet->words[i] ^= difference;
		sheet->bytes[i] = __ffs64(difference) / BITS_PER_BYTE;
		sheet->counts[i]++;
		sheet->total++;
	}
}

static bool poll(struct avio_sheet *sheet, struct avio_page *page)
{
	const u64 *words = NULL;

	spin_lock(&page->lock);
	if (page->pte && page->shift == PAGE_SHIFT) {
		/* This keeps the page in place. */
		spin_lock(page->ptl);
		words = avio_pte_words(READ_ONCE(*page->pte));
		if (words)
			compare(sheet, words);
		spin_unlock(page->ptl);
	}
	spin_unlock(&page->lock);
	return words;
}

/* Lower is better. A word that changes in most polls, among few that do, ranks near 1. */
static u64 rank_of(struct avio_changes *changes, const struct avio_sheet *sheet, unsigned int word)
{
	const unsigned int count = sheet->counts[word];
	const u8 of_word = avio_followed_times(changes, sheet->addr + word * sizeof(u64));
	const u64 total = sheet->total / 4 + POLLS_PER_STAY;

	return DIV_ROUND_UP(total * total, count * count * count) << FOLLOW_SHIFT * of_word;
}

/* Once the restless words of a page have been followed, a quieter one stands out. */
static void discount_followed(struct avio_changes *changes, struct avio_sheet *sheet)
{
	for (unsigned int word = 0; word < AVIO_PAGE_WORDS; word++)
		if (sheet->counts[word] &&
		    avio_followed_times(changes, sheet->addr + word * sizeof(u64)))
			sheet->total -= sheet->counts[word] - 1;
}

/* Returns whether it had a promising word. */
static bool offer_best(struct avio_process *proc, struct avio_sheet *sheet, struct avio_page *page)
{
	const u8 misses = page->nr_in_vain;
	unsigned int best = 0;
	u64 best_rank = WORST_RANK;

	for (unsigned int word = 0; word < AVIO_PAGE_WORDS; word++) {
		const u64 rank =
			sheet->counts[word] ? rank_of(proc->pages.changes, sheet, word) : U64_MAX;

		if (rank < best_rank) {
			best = word;
			best_rank = rank;
		}
	}
	if (best_rank == WORST_RANK)
		return false;
	sheet->counts[best] = 0;
	best_rank = best_rank * (misses * misses + 2) / 2;
	avio_leads_offer(proc, page, sheet->addr + best * sizeof(u64) + sheet->bytes[best],
			 best_rank);
	return best_rank <= GOOD_RANK;
}

static bool has_sheet(const struct avio_changes *changes, unsigned long addr)
{
	for (unsigned int i = 0; i < AVIO_SHEETS && changes->sheets[i]; i++)
		if (changes->sheets[i]->addr == addr)
			return true;
	return false;
}

static struct avio_page *next_page(struct avio_process *proc)
{
	struct avio_changes *changes = proc->pages.changes;
	struct avio_page *page;

	/* Every other time, or busy pages could keep all the rest waiting. */
	changes->takes_urgent = !changes->takes_urgent;
	for (unsigned int i = 0; changes->takes_urgent && i < ARRAY_SIZE(changes->urgent); i++)
		if (READ_ONCE(changes->urgent[i]))
			return avio_page_find(proc, xchg(&changes->urgent[i], 0));
	page = xa_find(&proc->pages.records, &changes->index, ULONG_MAX, AVIO_PAGE_COMPARED);
	changes->index = page ? changes->index + 1 : 0;
	return page;
}

static void begin_stay(struct avio_sheet *sheet)
{
	memset(sheet->counts, 0, sizeof(sheet->counts));
	sheet->total = 0;
	sheet->nr_polls = 0;
	sheet->nr_stays++;
}

/* Moves the sheet to the next shared page that has none, if there is one. */
static void move_on(struct avio_process *proc, struct avio_sheet *sheet)
{
	struct avio_changes *changes = proc->pages.changes;

	sheet->addr = 0;
	for (unsigned int n = 0; n < SKIPS_PER_SHEET && !sheet->addr; n++) {
		struct avio_page *page = next_page(proc);

		if (page && !has_sheet(changes, page->addr) && poll(sheet, page))
			sheet->addr = page->addr;
	}
	sheet->nr_stays = 0;
	if (sheet->addr)
		begin_stay(sheet);
}

static bool offer(struct avio_process *proc, struct avio_sheet *sheet, struct avio_page *page)
{
	bool promises = false;

	if (!sheet->total)
		return false;
	discount_followed(proc->pages.changes, sheet);
	for (unsigned int n = 0; n < WORDS_PER_STAY; n++)
		promises |= offer_best(proc, sheet, page);
	return promises;
}

/* Returns the number of changes that it found. */
static unsigned int serve(struct avio_process *proc, struct avio_sheet *sheet, bool may_linger)
{
	struct avio_page *page = sheet->addr ? avio_page_find(proc, sheet->addr) : NULL;
	const unsigned int before = sheet->total;
	const bool compared = page && poll(sheet, page);
	const unsigned int nr_changes = sheet->total - before;
	const bool goes_on = compared && nr_changes < DENSE_CHANGES;

	if (goes_on && ++sheet->nr_polls < POLLS_PER_STAY)
		return nr_changes;
	if (goes_on && offer(proc, sheet, page) && may_linger && page->has_lock &&
	    sheet->nr_stays < MAX_STAYS)
		begin_stay(sheet);
	else
		move_on(proc, sheet);
	return nr_changes;
}

/* Histories and findings need the memory more. */
static void *take(struct avio_session *session, size_t size)
{
	if (atomic_long_read(&session->memory_bytes) > session->config.memory_bytes / 2)
		return NULL;
	return avio_alloc(session, size, AVIO_GFP);
}

/* In a hunt's tick. It may arm pages, and the caller flushes. */
void avio_changes_tick(struct avio_process *proc)
{
	const s64 share_ns = avio_survey_income(proc) / BUDGET_SHARE;
	const struct avio_timer timer = avio_timer_start();
	struct avio_session *session = proc->session;
	const u64 most = session->config.memory_bytes / MEMORY_SHARE / (2 * PAGE_SIZE);
	struct avio_changes *changes = proc->pages.changes;
	u64 nr_changes = 0;

	if (!changes)
		changes = take(session, sizeof(*changes));
	/* A trap that sees the pointer must see the zeroes. */
	smp_store_release(&proc->pages.changes, changes);
	if (!changes)
		return;
	avio_followed_fade(changes);
	for (unsigned int i = 0; i < min_t(u64, AVIO_SHEETS, most); i++) {
		struct avio_sheet **sheet = &changes->sheets[i];

		if (!*sheet)
			*sheet = take(session, sizeof(**sheet));
		if (!*sheet)
			break;
		rcu_read_lock();
		nr_changes += serve(proc, *sheet, i % 2);
		rcu_read_unlock();
		/* Without a page for this one, there is none for the next. */
		if ((s64)avio_timer_ns(&timer) > share_ns ||
		    (!(*sheet)->addr && (i + 1 == AVIO_SHEETS || !sheet[1])))
			break;
	}
	avio_charge(session, nr_changes * avio_costs.fault_ns / FETCHES_PER_FAULT);
}

/* Under avio_process.lock. Late traps may still use the rest. */
void avio_changes_stop(struct avio_process *proc)
{
	struct avio_changes *changes = proc->pages.changes;

	for (unsigned int i = 0; changes && i < AVIO_SHEETS; i++) {
		avio_free(proc->session, changes->sheets[i], sizeof(struct avio_sheet));
		changes->sheets[i] = NULL;
	}
}

void avio_changes_free(struct avio_process *proc)
{
	avio_free(proc->session, proc->pages.changes, sizeof(struct avio_changes));
}
