/* SPDX-License-Identifier: GPL-2.0 */
/* The few kernel names used by the files that also compile in user space. */
#ifndef AVIO_BASE_PORTABLE_H
#define AVIO_BASE_PORTABLE_H

#ifdef __KERNEL__

#include <linux/bitops.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/refcount.h>
#include <linux/spinlock.h>
#include <linux/string.h>
#include <linux/types.h>

#else

#include <errno.h>
#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s8 s8;
typedef __s16 s16;
typedef __s32 s32;
typedef __s64 s64;

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))
#endif
#ifndef BIT
#define BIT(n) (1UL << (n))
#endif
#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define fallthrough __attribute__((__fallthrough__))

/* In user space there is one thread. */
#define spinlock_t int
#define spin_lock(lock) ((void)(lock))
#define spin_unlock(lock) ((void)(lock))
#define refcount_t unsigned int
#define refcount_set(ref, n) (*(ref) = (n))
#define refcount_read(ref) (*(ref))
#define refcount_inc(ref) (++*(ref))
#define refcount_dec_and_test(ref) (!--*(ref))
#ifndef READ_ONCE
#define READ_ONCE(x) (x)
#define WRITE_ONCE(x, value) ((x) = (value))
#endif

#endif
#endif /* AVIO_BASE_PORTABLE_H */
