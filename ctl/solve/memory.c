// SPDX-License-Identifier: GPL-2.0
/* The donor's memory, a page at a time, and the terms that threads have stored in it. */
#include <string.h>

#include "execution.h"

static void refresh(struct execution *x, struct page *page)
{
	const bool was_valid = page->is_valid;

	page->epoch = x->epoch;
	page->is_valid = donor_read(&x->donor, page->addr, page->bytes, PAGE_BYTES);
	if (page->is_valid && !was_valid) {
		const struct mapping *mapping = donor_mapping(&x->donor, page->addr);

		page->is_writable = mapping && mapping->is_writable;
	}
}

struct page *memory_page(struct execution *x, uint64_t addr)
{
	struct page **cached = &x->cached[addr / PAGE_BYTES % NR_CACHED_PAGES], *page = *cached;

	addr -= addr % PAGE_BYTES;
	if (!page || page->addr != addr) {
		void **slot = map_slot(&x->pages, &addr, sizeof(addr));

		page = *slot;
		if (!page) {
			page = *slot = xalloc(sizeof(*page));
			page->addr = addr;
			page->is_watched = map_get(&x->watched, &addr, sizeof(addr));
			if (page->is_watched)
				*vec_push(&x->watching) = page;
		}
		*cached = page;
	}
	if (page->epoch != x->epoch)
		refresh(x, page);
	return page->is_valid ? page : NULL;
}

static size_t part_in_page(uint64_t addr, size_t size)
{
	return size < PAGE_BYTES - addr % PAGE_BYTES ? size : PAGE_BYTES - addr % PAGE_BYTES;
}

bool memory_peek(struct execution *x, uint64_t addr, void *data, size_t size)
{
	for (size_t part; size; addr += part, data = (char *)data + part, size -= part) {
		const struct page *page = memory_page(x, addr);

		part = part_in_page(addr, size);
		if (!page) {
			memset(data, 0, size);
			return false;
		}
		memcpy(data, page->bytes + addr % PAGE_BYTES, part);
	}
	return true;
}

/* `source` is as in struct page. */
static void write_bytes(struct execution *x, uint64_t addr, const void *data, size_t size,
			uint32_t source)
{
	for (size_t part; size; addr += part, data = (const char *)data + part, size -= part) {
		struct page *page = memory_page(x, addr);

		part = part_in_page(addr, size);
		if (!page || !page->is_writable)
			continue;
		memcpy(page->bytes + addr % PAGE_BYTES, data, part);
		if (!page->is_dirty)
			*vec_push(&x->dirty) = page;
		page->is_dirty = true;
		if (source && !page->sources)
			page->sources = xalloc(PAGE_BYTES * sizeof(*page->sources));
		for (size_t i = 0; page->sources && i < part; i++)
			page->sources[addr % PAGE_BYTES + i] = source;
	}
}

void memory_poke(struct execution *x, uint64_t addr, const void *data, size_t size)
{
	write_bytes(x, addr, data, size, 0);
}

static void note_user(struct execution *x, uint64_t addr, uint32_t thread, uint16_t how)
{
	struct page *page = memory_page(x, addr);
	uint16_t *users = page ? &page->users[addr % PAGE_BYTES / sizeof(uint64_t)] : NULL;

	if (!users)
		return;
	*users |= (*users & USED_BY_MANY) && (*users & USED_BY_MANY) != thread + 1 ? USED_BY_MANY :
										     thread + 1;
	*users |= how;
	if (*users == USED_IN_RACES && !page->is_shared) {
		page->is_shared = true;
		*vec_push(&x->shared) = page->addr;
	}
}

static void log_access(struct execution *x, const struct strand *strand,
		       struct memory_access access)
{
	const uint16_t how = access.is_variable ? USED_IN_RACES : access.writes ? USED_WRITTEN : 0;

	access.step = strand->step - 1;
	*vec_push(&x->accesses) = access;
	note_user(x, access.addr, strand->thread, how);
	if (access.addr % sizeof(uint64_t) + access.size > sizeof(uint64_t))
		note_user(x, access.addr + access.size - 1, strand->thread, how);
}

/* The write whose term a byte holds; or NULL. A library may have written there since. */
static const struct memory_access *source_of(struct execution *x, uint64_t addr)
{
	const struct page *page = memory_page(x, addr);
	const uint32_t source = page && page->sources ? page->sources[addr % PAGE_BYTES] : 0;
	const struct memory_access *write = source ? &x->accesses.v[source - 1] : NULL;

	return write && page->bytes[addr % PAGE_BYTES] ==
				       (uint8_t)(write->value.n >> 8 * (addr - write->addr)) ?
		       write :
		       NULL;
}

static struct value with_terms(struct execution *x, uint64_t addr, struct value value, size_t size)
{
	for (size_t i = 0, n; i < size; i += n) {
		const struct memory_access *write = source_of(x, addr + i);
		struct value part;

		for (n = 1; i + n < size && source_of(x, addr + i + n) == write;)
			n++;
		if (!write)
			continue;
		part = value_field(write->value, 8 * (addr + i - write->addr), 8 * n);
		value = n == size ? part : value_insert(value, part, 8 * i, 8 * n);
	}
	return value;
}

/* VEX reads twice for a locked instruction. */
static const struct memory_access *read_again(const struct execution *x,
					      const struct strand *strand, uint64_t addr,
					      size_t size)
{
	const struct memory_access *first = x->accesses.v + strand->first_access;

	return strand->first_access + 1 == x->accesses.n && !first->writes && first->addr == addr &&
			       first->size == size ?
		       first :
		       NULL;
}

struct value memory_load(struct execution *x, struct strand *strand, uint64_t addr, size_t size)
{
	const struct page *page = memory_page(x, addr);
	const bool is_open = strand->hint && strand->hint->is_open;
	struct value value = { 0 };

	memory_peek(x, addr, &value.n, size);
	if (!page || !page->is_writable)
		return value;
	if (read_again(x, strand, addr, size))
		return x->accesses.v[strand->first_access].value;
	if (is_open)
		value = value_unknown(value.n, 8 * size);
	else if (page->sources || part_in_page(addr, size) < size)
		value = with_terms(x, addr, value, size);
	log_access(x, strand,
		   (struct memory_access){
			   .addr = addr, .value = value, .size = size, .is_variable = is_open });
	return value;
}

void memory_store(struct execution *x, struct strand *strand, uint64_t addr, struct value value,
		  size_t size)
{
	struct memory_access write = { .addr = addr, .value = value, .size = size, .writes = true };

	memory_peek(x, addr, &write.before, size);
	log_access(x, strand, write);
	write_bytes(x, addr, &value.n, size, value.term ? x->accesses.n : 0);
}

static void log_changes(struct execution *x, const struct strand *strand, struct page *page)
{
	uint64_t before[PAGE_BYTES / sizeof(uint64_t)], now;

	if (!page->is_valid)
		return;
	memcpy(before, page->bytes, sizeof(before));
	refresh(x, page);
	for (size_t i = 0; page->is_valid && i < ARRAY_SIZE(before); i++) {
		memcpy(&now, page->bytes + i * sizeof(now), sizeof(now));
		if (now != before[i])
			log_access(x, strand,
				   (struct memory_access){ .addr = page->addr + i * sizeof(now),
							   .value = number(now),
							   .before = before[i],
							   .size = sizeof(now),
							   .writes = true });
	}
}

enum donor_stop memory_run_natively(struct execution *x, struct strand *strand, bool one_step)
{
	enum donor_stop stop;

	vec_for_each(page, &x->watching)
		memory_page(x, (*page)->addr);
	vec_for_each(page, &x->dirty) {
		donor_write(&x->donor, (*page)->addr, (*page)->bytes, PAGE_BYTES);
		(*page)->is_dirty = false;
	}
	x->dirty.n = 0;
	stop = donor_run(&x->donor, strand->slots, one_step);
	x->epoch++;
	for (size_t i = 0; !one_step && strand->step && i < x->watching.n; i++)
		log_changes(x, strand, x->watching.v[i]);
	if (now_ns() > x->deadline_ns || x->donor.runner->launch.interrupted)
		x->limit = "executing the paths takes too long";
	return stop;
}

static void free_page(void *page)
{
	if (page)
		free(((struct page *)page)->sources);
	free(page);
}

void memory_clear(struct execution *x)
{
	map_free(&x->pages, free_page);
	x->pages = (struct map){ 0 };
	memset(x->cached, 0, sizeof(x->cached));
	vec_free(&x->dirty);
	vec_free(&x->watching);
	vec_free(&x->shared);
	x->epoch = 1;
}
