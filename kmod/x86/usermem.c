// SPDX-License-Identifier: GPL-2.0
/*
 * The emulator's access to memory: through the thread's own addresses, with page
 * faults off. The kernel obeys every permission bit that user mode does except
 * _PAGE_USER, so the target reaches nothing that it could not without avio.
 */
#include <linux/uaccess.h>

#include "insn.h"

static bool straddles(u64 addr, unsigned int size)
{
	return (addr ^ (addr + size - 1)) & PAGE_MASK;
}

int avio_mem_read(u64 addr, void *buf, unsigned int size)
{
	const u8 __user *from = u64_to_user_ptr(addr);
	u8 *to = buf;

	if (!user_access_begin(from, size))
		return -EFAULT;
	for (; size >= 8; size -= 8, from += 8, to += 8)
		unsafe_get_user(*(u64 *)to, (const u64 __user *)from, fault);
	if (size & 4)
		unsafe_get_user(*(u32 *)to, (const u32 __user *)from, fault);
	if (size & 2)
		unsafe_get_user(*(u16 *)&to[size & 4], (const u16 __user *)&from[size & 4], fault);
	if (size & 1)
		unsafe_get_user(to[size - 1], &from[size - 1], fault);
	user_access_end();
	return 0;
fault:
	user_access_end();
	return -EFAULT;
}

/* Tries a write that changes nothing. */
static bool writable(u64 addr)
{
	u8 old = 0;
	const u8 new = 0;

	return avio_mem_cmpxchg(addr, &old, &new, 1) != -EFAULT;
}

int avio_mem_write(u64 addr, const void *buf, unsigned int size)
{
	u8 __user *to = u64_to_user_ptr(addr);
	const u8 *from = buf;

	if (straddles(addr, size) && !writable(addr + size - 1))
		return -EFAULT;
	if (!user_access_begin(to, size))
		return -EFAULT;
	for (; size >= 8; size -= 8, from += 8, to += 8)
		unsafe_put_user(*(const u64 *)from, (u64 __user *)to, fault);
	if (size & 4)
		unsafe_put_user(*(const u32 *)from, (u32 __user *)to, fault);
	if (size & 2)
		unsafe_put_user(*(const u16 *)&from[size & 4], (u16 __user *)&to[size & 4], fault);
	if (size & 1)
		unsafe_put_user(from[size - 1], &to[size - 1], fault);
	user_access_end();
	return 0;
fault:
	user_access_end();
	return -EFAULT;
}

/* clang-format off */
/* @text moves 16 bytes through xmm0, and may fault at 1. SSE's encoding spares the upper part. */
#define THROUGH_XMM0(text, ptr, buf, saved, err)                                \
	asm volatile("   movups %%xmm0, %[xmm0]\n" text                         \
		     "   xorl %[error], %[error]\n"                             \
		     "2: movups %[xmm0], %%xmm0\n" _ASM_EXTABLE_UA(1b, 2b)      \
		     : [error] "+&r"(err), [xmm0] "=m"(saved)                   \
		     : [user] "r"(ptr), [kernel] "r"(buf)                       \
		     : "memory", "cc")
/* clang-format on */

/* movdqa is among the moves that both Intel and AMD promise not to tear. */
static int move_lanes(u64 addr, const u8 *buf, unsigned int size, bool writes)
{
	u8 __user *ptr = u64_to_user_ptr(addr);
	u64 saved[2];
	int err = 0;

	/* A misaligned movdqa would be an exception in the kernel. */
	if ((addr | size) % 16 || !user_access_begin(ptr, size))
		return -EFAULT;
	for (; size && !err; size -= 16, ptr += 16, buf += 16) {
		err = -EFAULT;
		if (writes)
			THROUGH_XMM0("movups (%[kernel]), %%xmm0\n1: movdqa %%xmm0, (%[user])\n",
				     ptr, buf, saved, err);
		else
			THROUGH_XMM0("1: movdqa (%[user]), %%xmm0\nmovups %%xmm0, (%[kernel])\n",
				     ptr, buf, saved, err);
	}
	user_access_end();
	return err;
}

int avio_mem_read_lanes(u64 addr, void *buf, unsigned int size)
{
	return move_lanes(addr, buf, size, false);
}

int avio_mem_write_lanes(u64 addr, const void *buf, unsigned int size)
{
	if (straddles(addr, size) && !writable(addr + size - 1))
		return -EFAULT;
	return move_lanes(addr, buf, size, true);
}

/* clang-format off */
/* A fault skips this, and so leaves the error set. */
#define THEN_CLEAR_ERROR "   setz %[same]\n   xorl %[error], %[error]\n2:\n" _ASM_EXTABLE_UA(1b, 2b)

/* An explicit lock prefix: LOCK_PREFIX is patched away on one CPU, and devices share memory too. */
#define CMPXCHG(insn, ptr, old, new, equal, err)                                \
	asm volatile("1: lock " insn " %[value], (%[addr])\n" THEN_CLEAR_ERROR  \
		     : [same] "+q"(equal), [error] "+r"(err), "+a"(*(old))      \
		     : [addr] "r"(ptr), [value] "q"(*(new))                     \
		     : "memory", "cc")
/* clang-format on */

int avio_mem_cmpxchg(u64 addr, void *old, const void *new, unsigned int size)
{
	void __user *ptr = u64_to_user_ptr(addr);
	bool equal = false;
	int err = -EFAULT;

	/* A split lock or a misaligned cmpxchg16b would be an exception in the kernel. */
	if ((addr & 63) + size > 64 || (size == 16 && (addr & 15)) || !user_access_begin(ptr, size))
		return -EFAULT;
	if (size == 1)
		CMPXCHG("cmpxchgb", ptr, (u8 *)old, (const u8 *)new, equal, err);
	else if (size == 2)
		CMPXCHG("cmpxchgw", ptr, (u16 *)old, (const u16 *)new, equal, err);
	else if (size == 4)
		CMPXCHG("cmpxchgl", ptr, (u32 *)old, (const u32 *)new, equal, err);
	else if (size == 8)
		CMPXCHG("cmpxchgq", ptr, (u64 *)old, (const u64 *)new, equal, err);
	else
		/* clang-format off */
		asm volatile("1: lock cmpxchg16b (%[addr])\n" THEN_CLEAR_ERROR
			     : [same] "+q"(equal), [error] "+r"(err), "+a"(((u64 *)old)[0]),
			       "+d"(((u64 *)old)[1])
			     : [addr] "r"(ptr), "b"(((const u64 *)new)[0]), "c"(((const u64 *)new)[1])
			     : "memory", "cc");
	/* clang-format on */
	user_access_end();
	return err ?: equal ? 0 : -EAGAIN;
}
