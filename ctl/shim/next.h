/* SPDX-License-Identifier: GPL-2.0 */
/* For a preloaded library that stands in front of the C library's functions. */
#ifndef AVIOCTL_SHIM_NEXT_H
#define AVIOCTL_SHIM_NEXT_H

#include <stddef.h>

#define EXPORT __attribute__((visibility("default")))
#define HIDDEN __attribute__((visibility("hidden")))
#define CALLER __builtin_return_address(0)

/* The function that the program would have called. */
#define NEXT(name)                                                                     \
	({                                                                             \
		static struct shim_next next_                                          \
			__attribute__((section("shim_next"), used)) = { #name, NULL }; \
		(__typeof__(&(name)))(next_.function ?: shim_resolve(&next_));         \
	})

struct shim_next {
	const char *name;
	void *function;
};

/* From the linker. */
extern struct shim_next __start_shim_next[] HIDDEN, __stop_shim_next[] HIDDEN;

void *shim_resolve(struct shim_next *next);
void shim_resolve_all(void);

#endif
