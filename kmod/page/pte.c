// SPDX-License-Identifier: GPL-2.0
/* Reaching a page-table entry and changing it, with exported symbols only. */
#include "base/compat.h"
#include "page.h"
#include "state/process.h"

/*
 * The caller holds the mmap or VMA lock, and avio_pages.lock with no invalidation
 * under way at @addr: the table then stays.
 */
enum avio_walk avio_table_find(struct mm_struct *mm, unsigned long addr, bool hugetlb,
			       struct avio_table *table)
{
	pgd_t *pgd = pgd_offset(mm, addr);
	p4d_t *p4d;
	pud_t *pud;
	pmd_t *pmd, entry;

	table->shift = PUD_SHIFT;
	if (pgd_none(READ_ONCE(*pgd)))
		return AVIO_WALK_HOLE;
	p4d = p4d_offset(pgd, addr);
	if (p4d_none(READ_ONCE(*p4d)))
		return AVIO_WALK_HOLE;
	pud = pud_offset(p4d, addr);
	if ((pud_val(READ_ONCE(*pud)) & (_PAGE_PRESENT | _PAGE_PSE)) != _PAGE_PRESENT)
		return AVIO_WALK_HOLE;

	table->shift = PMD_SHIFT;
	pmd = pmd_offset(pud, addr);
	entry = READ_ONCE(*pmd);
	if (!(pmd_val(entry) & _PAGE_PRESENT))
		return AVIO_WALK_HOLE;
	if (pmd_val(entry) & _PAGE_PSE) {
		if (!hugetlb)
			return AVIO_WALK_HUGE;
		table->pte = (pte_t *)pmd;
		table->ptl = pmd_lockptr(mm, pmd);
		return AVIO_WALK_FOUND;
	}
	table->shift = PAGE_SHIFT;
	table->pte = pte_offset_kernel(&entry, addr);
	table->ptl = pte_lockptr(mm, &entry);
	return AVIO_WALK_FOUND;
}

/*
 * Returns whether the entry changed. The CPU sets the accessed and dirty bits at
 * any time, hence the atomic update.
 */
bool avio_pte_set_user(pte_t *pte, spinlock_t *ptl, bool user)
{
	unsigned long *bits = (unsigned long *)pte;
	bool changed = false;

	spin_lock(ptl);
	if (pte_val(READ_ONCE(*pte)) & _PAGE_PRESENT)
		changed = user ? !test_and_set_bit(_PAGE_BIT_USER, bits) :
				 test_and_clear_bit(_PAGE_BIT_USER, bits);
	spin_unlock(ptl);
	return changed;
}

/* The page's contents, or NULL. Only anonymous memory is sure to be in the kernel's own map. */
const u64 *avio_pte_words(pte_t entry)
{
	struct page *frame;

	if (!(pte_val(entry) & _PAGE_PRESENT) || pte_special(entry) || !pfn_valid(pte_pfn(entry)))
		return NULL;
	frame = pfn_to_page(pte_pfn(entry));
	if (is_zone_device_page(frame) || PageHWPoison(frame) ||
	    !folio_test_anon(page_folio(frame)))
		return NULL;
	return page_address(frame);
}
