// SPDX-License-Identifier: GPL-2.0
/*
 * The heap. A block that a scheduled thread frees is kept from the allocator until the run is
 * over, so that its address is not handed out again, and the scheduler knows any use for a misuse.
 */
#include <dlfcn.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "shim.h"

/* realloc() moves a block of up to this size itself, so that the old one can be kept. */
#define MAX_MOVED_BYTES 65536

typedef void release_fn(void *block);

/* Only the thread whose turn it is gets a run's number, and so only it comes here. */
static struct kept {
	void *block;
	release_fn *release;
} kept[AVIO_MAX_KEPT_BLOCKS];
static unsigned int nr_kept;
static long kept_run;

#define ALLOCATE(call)                                    \
	({                                                \
		const int was_inside_ = shim_inside;      \
		shim_inside = was_inside_ ?: AVIO_INSIDE; \
		allocated(call, was_inside_, CALLER);     \
	})

static void *allocated(void *block, int was_inside, const void *caller)
{
	if ((shim_wanted & AVIO_SHIM_ALLOCATIONS) && !was_inside)
		shim_call(AVIO_SHIM_ALLOCATED, (uintptr_t)block, 0, caller);
	shim_inside = was_inside;
	return block;
}

EXPORT void *malloc(size_t size)
{
	return ALLOCATE(NEXT(malloc)(size));
}

EXPORT void *calloc(size_t nmemb, size_t size)
{
	return ALLOCATE(NEXT(calloc)(nmemb, size));
}

EXPORT void *aligned_alloc(size_t alignment, size_t size)
{
	return ALLOCATE(NEXT(aligned_alloc)(alignment, size));
}

EXPORT void *memalign(size_t alignment, size_t size)
{
	return ALLOCATE(NEXT(memalign)(alignment, size));
}

EXPORT int posix_memalign(void **memptr, size_t alignment, size_t size)
{
	void *block = NULL;
	int error;

	ALLOCATE((error = NEXT(posix_memalign)(&block, alignment, size), block));
	if (!error)
		*memptr = block;
	return error;
}

/* Is the function that of the allocator which can tell a block's size? */
static bool is_allocators(const void *function)
{
	Dl_info own, other;

	return dladdr(function, &own) && dladdr(NEXT(malloc_usable_size), &other) &&
	       own.dli_fbase == other.dli_fbase;
}

static bool can_keep;

/* An executable that has an allocator of its own never gets here. */
__attribute__((constructor(101))) static void know_allocator(void)
{
	can_keep = is_allocators(NEXT(free));
}

/* Inside. A test that loops has many runs in one process. */
static bool keep(void *block, release_fn *release, const void *caller)
{
	long run;

	if (!can_keep || !(shim_wanted & AVIO_SHIM_FREES))
		return false;
	run = shim_call(AVIO_SHIM_BEGIN | AVIO_CALL_FREE << 8, (uintptr_t)block,
			NEXT(malloc_usable_size)(block), caller);
	if (run <= 0)
		return false;
	for (; run != kept_run && nr_kept; nr_kept--)
		kept[nr_kept - 1].release(kept[nr_kept - 1].block);
	kept_run = run;
	if (nr_kept < AVIO_MAX_KEPT_BLOCKS)
		kept[nr_kept++] = (struct kept){ block, release };
	return true;
}

static void give_back(void *block, release_fn *release, const void *caller)
{
	if (!block || !shim_enter())
		return release(block);
	if (!keep(block, release, caller))
		release(block);
	shim_inside = false;
}

EXPORT void free(void *ptr)
{
	give_back(ptr, NEXT(free), CALLER);
}

EXPORT void *realloc(void *ptr, size_t size)
{
	size_t room;
	void *moved;

	if (!ptr || !size || !can_keep || !(shim_wanted & AVIO_SHIM_FREES) || !shim_enter())
		return ALLOCATE(NEXT(realloc)(ptr, size));
	room = NEXT(malloc_usable_size)(ptr);
	if (room > MAX_MOVED_BYTES)
		return allocated(NEXT(realloc)(ptr, size), false, CALLER);
	if (size <= room && size >= room / 2)
		return allocated(ptr, false, CALLER);
	moved = allocated(NEXT(malloc)(size), false, CALLER);
	if (moved) {
		memcpy(moved, ptr, size < room ? size : room);
		give_back(ptr, NEXT(free), CALLER);
	}
	return moved;
}

/*
 * The C++ library's operators call malloc() and free(), but those of jemalloc, tcmalloc and
 * AddressSanitizer do not. A plugin may load that library later, and for itself alone.
 */
struct cxx_operator {
	const char *name;
	void *function;
	bool is_allocators;
};

static void *operator_of(struct cxx_operator *op)
{
	static const char *const libraries[] = { "libstdc++.so.6", "libc++abi.so.1" };
	const int was_inside = shim_inside;
	void *function = op->function;

	if (function)
		return function;
	shim_inside = true;
	function = dlsym(RTLD_NEXT, op->name);
	for (size_t i = 0; !function && i < sizeof(libraries) / sizeof(*libraries); i++) {
		void *library = dlopen(libraries[i], RTLD_LAZY | RTLD_NOLOAD);

		function = library ? dlsym(library, op->name) : NULL;
	}
	op->is_allocators = function && is_allocators(function);
	op->function = function;
	shim_inside = was_inside;
	return function;
}

/* The form that throws is called outside, and only once the other has failed. */
static void *new_block(struct cxx_operator ops[2], size_t size, const void *caller)
{
	void *(*throwing)(size_t) = operator_of(&ops[0]);
	void *(*quiet)(size_t, const void *) = operator_of(&ops[1]);
	const int was_inside = shim_inside;
	void *block = NULL;

	if (!throwing || (ops[0].is_allocators && ops[1].is_allocators)) {
		shim_inside = true;
		block = allocated(throwing ? quiet(size, "") : NEXT(malloc)(size), was_inside,
				  caller);
	}
	if (!block && !throwing)
		abort();
	return block ? block : throwing(size);
}

static void delete_block(struct cxx_operator *op, void *block, const void *caller)
{
	release_fn *release = operator_of(op);

	if (release && !op->is_allocators)
		release(block);
	else
		give_back(block, release ? release : NEXT(free), caller);
}

static struct cxx_operator new_ops[] = { { .name = "_Znwm" }, { .name = "_ZnwmRKSt9nothrow_t" } };
static struct cxx_operator new_array_ops[] = { { .name = "_Znam" },
					       { .name = "_ZnamRKSt9nothrow_t" } };
static struct cxx_operator delete_ops[] = { { .name = "_ZdlPv" }, { .name = "_ZdlPvm" } };
static struct cxx_operator delete_array_ops[] = { { .name = "_ZdaPv" }, { .name = "_ZdaPvm" } };

/* Finding them is slow, and should not be part of every run. */
__attribute__((constructor(101))) static void know_operators(void)
{
	const bool has_cxx = dlsym(RTLD_NEXT, new_ops->name);

	for (int i = 0; has_cxx && i < 2; i++) {
		operator_of(&new_ops[i]);
		operator_of(&new_array_ops[i]);
		operator_of(&delete_ops[i]);
		operator_of(&delete_array_ops[i]);
	}
}

void *cxx_new(size_t size) __asm__("_Znwm");
void *cxx_new_array(size_t size) __asm__("_Znam");
void cxx_delete(void *block) __asm__("_ZdlPv");
void cxx_delete_array(void *block) __asm__("_ZdaPv");
void cxx_delete_sized(void *block, size_t size) __asm__("_ZdlPvm");
void cxx_delete_array_sized(void *block, size_t size) __asm__("_ZdaPvm");

EXPORT void *cxx_new(size_t size)
{
	return new_block(new_ops, size, CALLER);
}

EXPORT void *cxx_new_array(size_t size)
{
	return new_block(new_array_ops, size, CALLER);
}

EXPORT void cxx_delete(void *block)
{
	delete_block(delete_ops, block, CALLER);
}

EXPORT void cxx_delete_array(void *block)
{
	delete_block(delete_array_ops, block, CALLER);
}

/* The C++ library's sized forms go on to the plain ones, which the program may have replaced. */
static void delete_sized(struct cxx_operator ops[2], void *block, size_t size, const void *caller)
{
	void (*release)(void *, size_t) = operator_of(&ops[1]);

	if (release && !ops[1].is_allocators)
		release(block, size);
	else
		delete_block(ops, block, caller);
}

EXPORT void cxx_delete_sized(void *block, size_t size)
{
	delete_sized(delete_ops, block, size, CALLER);
}

EXPORT void cxx_delete_array_sized(void *block, size_t size)
{
	delete_sized(delete_array_ops, block, size, CALLER);
}
