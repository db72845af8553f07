/* SPDX-License-Identifier: GPL-2.0 */
/* Which function a call reaches, and in short what that does. */
#ifndef AVIOCTL_FLOW_CALLEE_H
#define AVIOCTL_FLOW_CALLEE_H

#include "binary/disasm.h"
#include "binary/symbols.h"

#define SYS_FUTEX 202

struct callee {
	const char *name; /* or NULL */
	struct entry entry;
	const struct module *module; /* NULL unless its code is worth reading */
	uint64_t addr;
};

/* What a function, or one that it calls, may do. */
struct effects {
	uint32_t deeds; /* enum deed */
	uint32_t nr_insns; /* its own */
	bool takes, releases; /* a lock */
	bool returns;
	bool is_leaf; /* no call leaves its own file, so the compiler may know all that it does */
};

/* An import is looked for in the process's other modules. */
struct callee callee_of(const struct process *process, const struct module *caller,
			struct destination to);
struct effects callee_effects(const struct process *process, const struct callee *callee);
/* Those of a function that the table of runtimes has. */
uint32_t duty_deeds(enum duty duty);
bool is_futex_wait(uint64_t operation);

#endif
