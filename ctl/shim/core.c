// SPDX-License-Identifier: GPL-2.0
/* Talking to the scheduler. */
#include <link.h>
#include <sys/auxv.h>

#include "shim.h"

__thread volatile unsigned char shim_inside;
unsigned int shim_wanted;

/* From the linker. */
extern char _end[] HIDDEN;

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
long shim_begin(enum avio_call_kind kind, unsigned int flags, const volatile void *object,
		const void *second, const void *caller)
{
	long result;

	shim_inside = false;
	do
		result = shim_call(AVIO_SHIM_BEGIN | kind << 8 | flags << 16, (uintptr_t)object,
				   (uintptr_t)second, caller);
	while (result == -EINTR && kind != AVIO_CALL_SEM_WAIT);
	shim_inside = true;
	return result;
}

void shim_announce(enum avio_call_kind kind, const void *caller)
{
	if (!shim_enter())
		return;
	shim_begin(kind, 0, NULL, NULL, caller);
	shim_inside = false;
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
