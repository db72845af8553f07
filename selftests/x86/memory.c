// SPDX-License-Identifier: GPL-2.0
/* Nothing here may call libc, whose memcpy() uses the vector registers. */
#include "memory.h"

struct test_memory test_memory;

static bool is_allowed(u64 addr, unsigned int size, u8 kind)
{
	for (int i = 0; i < test_memory.nr_allowed; i++) {
		const struct avio_operand *op = &test_memory.allowed[i];

		if ((op->kind & kind) != kind)
			continue;
		if (test_memory.in_parts && size && addr >= op->addr &&
		    addr + size <= op->addr + op->size) {
			test_memory.touched |= ~0ULL >> (64 - size) << (addr - op->addr);
			return true;
		}
		if (op->addr == addr && op->size == size)
			return true;
	}
	test_memory.strays++;
	return false;
}

static inline void *reach(u64 addr, unsigned int size, u8 kind)
{
	if (test_memory.allowed && !is_allowed(addr, size, kind))
		return NULL;
	if (test_memory.fault_in && !--test_memory.fault_in)
		return NULL;
	return (void *)(addr + test_memory.offset);
}

static inline int copy(volatile void *to, const void *from, unsigned int size)
{
	if (!to || !from)
		return -EFAULT;
	if (size == 8)
		*(volatile u64 *)to = *(const u64 *)from;
	else if (size == 4)
		*(volatile u32 *)to = *(const u32 *)from;
	else if (size == 2)
		*(volatile u16 *)to = *(const u16 *)from;
	else
		while (size--)
			((volatile u8 *)to)[size] = ((const u8 *)from)[size];
	return 0;
}

int avio_mem_read(u64 addr, void *buf, unsigned int size)
{
	return copy(buf, reach(addr, size, AVIO_OPERAND_READ), size);
}

int avio_mem_write(u64 addr, const void *buf, unsigned int size)
{
	return copy(reach(addr, size, AVIO_OPERAND_WRITE), buf, size);
}

int avio_mem_read_lanes(u64 addr, void *buf, unsigned int size)
{
	test_memory.strays += (addr | size) % 16;
	return avio_mem_read(addr, buf, size);
}

int avio_mem_write_lanes(u64 addr, const void *buf, unsigned int size)
{
	test_memory.strays += (addr | size) % 16;
	return avio_mem_write(addr, buf, size);
}

#define SWAP(type)                                                                       \
	__atomic_compare_exchange_n((type *)mem, (type *)old, *(const type *)new, false, \
				    __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)

int avio_mem_cmpxchg(u64 addr, void *old, const void *new, unsigned int size)
{
	void *mem = reach(addr, size, AVIO_OPERAND_READ | AVIO_OPERAND_WRITE);
	bool swapped;

	if (!mem)
		return -EFAULT;
	if (test_memory.contended)
		return -EAGAIN;
	if (size == 16)
		asm volatile("lock cmpxchg16b (%3)"
			     : "=@ccz"(swapped), "+a"(((u64 *)old)[0]), "+d"(((u64 *)old)[1])
			     : "r"(mem), "b"(((const u64 *)new)[0]), "c"(((const u64 *)new)[1])
			     : "memory");
	else if (size >= 4)
		swapped = size == 8 ? SWAP(u64) : SWAP(u32);
	else
		swapped = size == 2 ? SWAP(u16) : SWAP(u8);
	return swapped ? 0 : -EAGAIN;
}
