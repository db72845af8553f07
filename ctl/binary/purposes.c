// SPDX-License-Identifier: GPL-2.0
/*
 * The module takes order from every read of another thread's write. The allocator, the loader
 * and stdio would thus order nearly all threads by chance, so glibc's are set aside. A stripped
 * libc names only its entry points, and each stands for the nameless functions that it calls.
 */
#include <string.h>

#include "disasm.h"
#include "lib/text.h"
#include "purposes.h"
#include "symbols.h"

#define MAX_DEPTH 4

struct family {
	enum avio_purpose purpose;
	bool tries;
	const char *names; /* with commas between */
};

static const struct family allocator = {
	AVIO_FOR_NOTHING, false,
	"malloc,calloc,realloc,free,memalign,aligned_alloc,posix_memalign,valloc,pvalloc,"
	"malloc_trim,malloc_usable_size,mallinfo,mallinfo2"
};

static const struct family bookkeeping = {
	AVIO_FOR_NOTHING, false, "pthread_create,__call_tls_dtors,__cxa_thread_atexit_impl"
};

/* A function that several share keeps the last, so those that give more order come later. */
static const struct family locks[] = {
	{ AVIO_FOR_SEMAPHORE, false,
	  "sem_wait,sem_trywait,sem_timedwait,sem_clockwait,sem_post,pthread_spin_trylock" },
	{ AVIO_FOR_READ_LOCK, true,
	  "pthread_rwlock_tryrdlock,pthread_rwlock_timedrdlock,pthread_rwlock_clockrdlock" },
	{ AVIO_FOR_WRITE_LOCK, true,
	  "pthread_rwlock_trywrlock,pthread_rwlock_timedwrlock,pthread_rwlock_clockwrlock" },
	{ AVIO_FOR_READ_LOCK, false, "pthread_rwlock_rdlock" },
	{ AVIO_FOR_WRITE_LOCK, false, "pthread_rwlock_wrlock" },
	{ AVIO_FOR_RWLOCK_RELEASE, false, "pthread_rwlock_unlock" },
	{ AVIO_FOR_LOCK, true,
	  "pthread_mutex_trylock,pthread_mutex_timedlock,pthread_mutex_clocklock,ftrylockfile" },
	{ AVIO_FOR_LOCK, false,
	  "pthread_mutex_lock,pthread_mutex_unlock,pthread_cond_wait,pthread_cond_timedwait,"
	  "pthread_cond_clockwait,pthread_spin_lock,pthread_spin_unlock,flockfile,funlockfile,"
	  "__lll_lock_wait_private,__cxa_atexit,exit" },
};

struct finder {
	struct purposes *purposes;
	struct image *image;
	uint64_t bias;
	const struct family *family;
	struct map seen; /* the family's functions so far */
};

static void add(struct finder *finder, uint64_t start, uint64_t end, enum avio_purpose purpose,
		bool tries)
{
	*vec_push(finder->purposes) =
		(struct avio_purpose_range){ finder->bias + start, end - start, purpose, tries };
}

static bool is_inner_function(struct image *image, uint64_t addr)
{
	struct instruction first;

	return addr && image_function_start(image, addr) == addr &&
	       !image_exports_at(image, addr) && image_instruction(image, addr, &first) &&
	       !(first.is_jump && first.slot);
}

static void add_function(struct finder *finder, uint64_t start, int depth)
{
	const uint64_t end = image_function_end(finder->image, start);
	void **seen = map_slot(&finder->seen, &start, sizeof(start));
	struct instruction insn;

	if (*seen || end <= start)
		return;
	*seen = finder;
	add(finder, start, end, finder->family->purpose, finder->family->tries);
	for (uint64_t at = start; depth && at < end && image_instruction(finder->image, at, &insn);
	     at += insn.length) {
		if (is_inner_function(finder->image, insn.target))
			add_function(finder, insn.target, depth - 1);
	}
}

static uint64_t static_function(struct image *image, const char *name)
{
	const struct symbols *symbols = image_symbols(image);

	vec_for_each(symbol, symbols) {
		if (symbol->type == STT_FUNC &&
		    !strcmp(symbol->name + strspn(symbol->name, "_"), name + strspn(name, "_")))
			return symbol->addr;
	}
	return 0;
}

/* In a static program nothing tells the functions behind the names from the program's own. */
static void add_family(struct finder *finder, const struct family *family)
{
	const bool is_static = image_kind(finder->image) == IMAGE_STATIC;

	finder->family = family;
	for (const char *list = family->names; list;) {
		const char *name = list_next(&list);
		const uint64_t addr = is_static ? static_function(finder->image, name) :
						  image_export(finder->image, name);

		if (addr)
			add_function(finder, addr, is_static ? 0 : MAX_DEPTH);
	}
	map_free(&finder->seen, NULL);
}

/* The first "mov -8(%reg), %reg" in that function, short of the frame's registers; or 0. */
static uint64_t size_load(struct image *image, const char *name, uint64_t *end)
{
	const uint64_t start = image_export(image, name), last = image_function_end(image, start);
	struct instruction insn;

	for (uint64_t at = start;
	     start && at < last && image_instruction(image, at, &insn) && !insn.is_call;
	     at += insn.length) {
		size_t size;
		const unsigned char *bytes = image_bytes(image, at, &size);

		*end = at + insn.length;
		if (insn.length == 4 && (bytes[0] & 0xf8) == 0x48 && bytes[1] == 0x8b &&
		    (bytes[2] & 0xc0) == 0x40 && bytes[3] == 0xf8)
			return at;
	}
	return 0;
}

/* Unless each free is seen, it is the allocator's order that separates the lives of a block. */
static void add_allocator(struct finder *finder)
{
	uint64_t free_end, realloc_end;
	const uint64_t in_free = size_load(finder->image, "free", &free_end);
	const uint64_t in_realloc = size_load(finder->image, "realloc", &realloc_end);

	if (!in_free || !in_realloc)
		return;
	add_family(finder, &allocator);
	add(finder, in_free, free_end, AVIO_FOR_FREE, false);
	add(finder, in_realloc, realloc_end, AVIO_FOR_FREE, false);
}

static void add_own_data(struct finder *finder)
{
	vec_for_each(segment, &finder->image->segments) {
		if (segment->p_flags & PF_W)
			add(finder, segment->p_vaddr, segment->p_vaddr + segment->p_memsz,
			    AVIO_FOR_OWN_DATA, false);
	}
}

static void add_whole(struct finder *finder, const struct module *module, enum avio_purpose purpose)
{
	add(finder, module->start - finder->bias, module->end - finder->bias, purpose, false);
}

void purposes_find(struct purposes *purposes, const struct module *module)
{
	struct finder finder = { purposes, module->image, module_bias(module), NULL, { 0 } };
	const enum image_kind kind = image_kind(module->image);

	if (runtimes_library(module->path).owner == OWNER_RUNTIME) {
		add_whole(&finder, module, AVIO_FOR_TEAM);
		return;
	}
	if (kind == IMAGE_LOADER && starts_with(base_name(module->path), "ld-linux")) {
		add_whole(&finder, module, AVIO_FOR_NOTHING);
		add_own_data(&finder);
		return;
	}
	/* Before glibc 2.34 the locks are in a library of their own, and are known by what they do. */
	if (kind == IMAGE_LIBC && image_export(module->image, "gnu_get_libc_version")) {
		add_whole(&finder, module, AVIO_FOR_LIBRARY);
		add_own_data(&finder);
		add_allocator(&finder);
		add_family(&finder, &bookkeeping);
	} else if (kind != IMAGE_STATIC) {
		return;
	}
	for (size_t i = 0; i < ARRAY_SIZE(locks); i++)
		add_family(&finder, &locks[i]);
}
