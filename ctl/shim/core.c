// SPDX-License-Identifier: GPL-2.0
/* Finding the real functions, and talking to the scheduler. */
#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>

#include "shim.h"

#define HIDDEN __attribute__((visibility("hidden")))

__thread volatile unsigned char shim_inside;
unsigned int shim_wanted;

/* From the linker. */
extern struct shim_next __start_shim_next[] HIDDEN, __stop_shim_next[] HIDDEN;
extern char _end[] HIDDEN;

/* Before glibc 2.36, dlsym() finds the first version of a function and not the usual one. */
static void *find(const char *name)
{
	void *function = dlsym(RTLD_NEXT, name);

	if (!strncmp(name, "pthread_cond_", strlen("pthread_cond_")) && !strstr(name, "clock") &&
	    function == dlvsym(RTLD_NEXT, name, "GLIBC_2.2.5"))
		return dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
	return function;
}

static void *do_nothing(void)
{
	return NULL;
}

/* dlsym() may free its last error, or allocate, before those functions have been found. */
void *shim_resolve(struct shim_next *next)
{
	static __thread volatile bool resolving;

	if (resolving)
		return do_nothing;
	resolving = true;
	next->function = find(next->name);
	resolving = false;
	return next->function;
}

/* Once, rather than in every run. */
void shim_resolve_all(void)
{
	for (struct shim_next *next = __start_shim_next; next < __stop_shim_next; next++)
		shim_resolve(next);
	dlerror();
}

long shim_call(unsigned int call, uintptr_t a, uintptr_t b, const void *caller)
{
	register uintptr_t r10 __asm__("r10") = a;
	register uintptr_t r8 __asm__("r8") = b;
	register const void *r9 __asm__("r9") = caller;
	long result = SYS_futex;

	__asm__ volatile("syscall"
			 : "+a"(result)
			 : "D"(0L), "S"((long)AVIO_TEST_OP), "d"((long)call), "r"(r10), "r"(r8),
			   "r"(r9)
			 : "rcx", "r11", "memory");
	if (result == -ENOSYS)
		shim_wanted = 0;
	return result;
}

static struct avio_shim self;

static int add_tls_bytes(struct dl_phdr_info *info, size_t size, void *bytes)
{
	for (const ElfW(Phdr) *at = info->dlpi_phdr; at < info->dlpi_phdr + info->dlpi_phnum; at++)
		*(size_t *)bytes += at->p_type == PT_TLS ? at->p_memsz + at->p_align : 0;
	return 0;
}

/*
 * Binding a symbol reads the loader's lists some fifty times. Those of the first libraries come
 * from an allocator of its own, which also gives out the first thread's storage and nothing else.
 */
static void find_loader_pages(void)
{
	const uintptr_t thread = (uintptr_t)__builtin_thread_pointer();
	const uintptr_t base = getauxval(AT_BASE);
	size_t tls_bytes = PAGE_BYTES, n = 0;

	dl_iterate_phdr(add_tls_bytes, &tls_bytes);
	for (const struct link_map *map = _r_debug.r_map; base && map; map = map->l_next) {
		const uintptr_t page = (uintptr_t)map & ~(PAGE_BYTES - 1);
		bool skips = n == AVIO_LOADER_PAGES ||
			     (page + PAGE_BYTES > thread - tls_bytes && page < thread + PAGE_BYTES);

		for (size_t i = 0; i < n; i++)
			skips |= self.loader_pages[i] == page;
		if (!skips)
			self.loader_pages[n++] = page;
		/* One that comes after the loader may be from dlopen(), and so on the heap. */
		if (map->l_addr == base)
			break;
	}
}

void shim_know_self(void)
{
	self.start = (uintptr_t)__start_shim_next & ~(PAGE_BYTES - 1);
	self.end = ((uintptr_t)_end + PAGE_BYTES - 1) & ~(PAGE_BYTES - 1);
	self.inside =
		(const volatile char *)&shim_inside - (const char *)__builtin_thread_pointer();
	find_loader_pages();
}

void shim_hello(void)
{
	const long answer = shim_call(AVIO_SHIM_HELLO, (uintptr_t)&self, 0, NULL);

	shim_wanted = answer > 0 ? answer : 0;
}

bool shim_enter(void)
{
	extern char __libc_single_threaded __attribute__((weak));
	static bool threaded;

	if (!shim_wanted || shim_inside)
		return false;
	/* The C library's word traps, and this one does not. */
	if (!threaded)
		threaded = !&__libc_single_threaded || !__libc_single_threaded;
	shim_inside = threaded;
	return threaded;
}

/* A handler that runs meanwhile is outside, also if it never returns. */
bool shim_begin(enum avio_call_kind kind, unsigned int flags, const volatile void *object,
		const void *second, const void *caller)
{
	long result;

	shim_inside = false;
	do
		result = shim_call(AVIO_SHIM_BEGIN | kind << 8 | flags << 16, (uintptr_t)object,
				   (uintptr_t)second, caller);
	while (result == -EINTR && kind != AVIO_CALL_SEM_WAIT);
	shim_inside = true;
	return result != -EINTR;
}

int shim_end(int result)
{
	shim_call(AVIO_SHIM_END, !!result, 0, NULL);
	shim_inside = false;
	return result;
}

void shim_cancelled(void *unused)
{
	shim_end(ECANCELED);
}
