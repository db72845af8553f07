// SPDX-License-Identifier: GPL-2.0
/* Which words the survey has already followed, and how often. */
#include <linux/hash.h>

#include "page.h"

#define MAX_FOLLOWS 8
#define EXCUSED_FOLLOWS 2
#define FADE_JIFFIES (30 * HZ)

static struct avio_followed *slot_of(struct avio_changes *changes, unsigned long addr)
{
	return &changes->followed[hash_long(addr / sizeof(u64), AVIO_FOLLOWED_BITS)];
}

static u32 tag_of(unsigned long addr)
{
	return addr / sizeof(u64);
}

/* How often the word at @addr has been followed. One that has lost its slot counts as new. */
u8 avio_followed_times(struct avio_changes *changes, unsigned long addr)
{
	const struct avio_followed *slot = slot_of(changes, addr);

	return READ_ONCE(slot->tag) == tag_of(addr) ? READ_ONCE(slot->times) : 0;
}

static void set_follows(struct avio_changes *changes, unsigned long addr, u8 times)
{
	WRITE_ONCE(slot_of(changes, addr)->tag, tag_of(addr));
	WRITE_ONCE(slot_of(changes, addr)->times, times);
}

/*
 * The word at @addr has been followed, so others come first next time. So do other pages,
 * unless threads were seen to share it. Under avio_process.lock.
 */
void avio_followed_note(struct avio_process *proc, unsigned long addr, bool was_lead)
{
	struct avio_changes *changes = proc->pages.changes;
	struct avio_page *page;

	if (!changes)
		return;
	set_follows(changes, addr, min(avio_followed_times(changes, addr) + 1, MAX_FOLLOWS));
	rcu_read_lock();
	page = avio_page_find(proc, addr);
	if (page)
		page->nr_in_vain = was_lead ? 0 : min(page->nr_in_vain + 1, U8_MAX);
	rcu_read_unlock();
}

/* A runtime writes the word at @addr, so it is no lead. From a trap: a lost update is harmless. */
void avio_followed_excuse(struct avio_process *proc, unsigned long addr)
{
	struct avio_changes *changes = READ_ONCE(proc->pages.changes);

	if (changes && !READ_ONCE(slot_of(changes, addr)->times))
		set_follows(changes, addr, EXCUSED_FOLLOWS);
}

/* So that code which seldom uses a word gets another chance. Under avio_process.lock. */
void avio_followed_fade(struct avio_changes *changes)
{
	if (jiffies - changes->last_fade < FADE_JIFFIES)
		return;
	changes->last_fade = jiffies;
	for (unsigned int i = 0; i < ARRAY_SIZE(changes->followed); i++)
		changes->followed[i].times /= 2;
}
