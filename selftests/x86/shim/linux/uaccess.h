/* SPDX-License-Identifier: GPL-2.0 */
/* Enough of the kernel's header to run kmod/x86/usermem.c in a process, where nothing may fault. */
#ifndef AVIO_TEST_UACCESS_H
#define AVIO_TEST_UACCESS_H

#define __user
#define PAGE_MASK (~4095UL)
#define _ASM_EXTABLE_UA(from, to) ""

#define u64_to_user_ptr(addr) ((void *)(addr))
#define user_access_begin(ptr, size) ((ptr) != NULL)
#define user_access_end() ((void)0)

#define unsafe_get_user(value, ptr, label)                   \
	do {                                                 \
		if (!(ptr))                                  \
			goto label;                          \
		(value) = *(volatile typeof(*(ptr)) *)(ptr); \
	} while (0)

#define unsafe_put_user(value, ptr, label)                   \
	do {                                                 \
		if (!(ptr))                                  \
			goto label;                          \
		*(volatile typeof(*(ptr)) *)(ptr) = (value); \
	} while (0)

#endif
