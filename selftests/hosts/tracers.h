/* SPDX-License-Identifier: GPL-2.0 */
/* Other users of the functions that avio hooks. */
#ifndef AVIO_TEST_TRACERS_H
#define AVIO_TEST_TRACERS_H

#include <stdbool.h>

struct hooked {
	const char *name;
	bool redirected;
	unsigned int index; /* in ftrace's list, from 1 */
};

/* Those of avio's functions that this kernel has. Ends with an empty entry. */
const struct hooked *hooked_functions(void);

/* Each traces all of them at once. */
struct tracer {
	const char *name;
	void (*start)(void);
	/* Returns whether it saw a call. */
	bool (*stop)(void);
	bool (*available)(void); /* NULL: always */
};

/* Ends with an empty entry. */
extern const struct tracer tracers[];

/* A live patch that changes nothing. Returns 0 once it is in effect, or a negative errno. */
int patch_start(const char *function);
bool patch_stop(void);

/* On load_p(), store_r() and store_i() of this program, in every process that runs it. */
void start_uprobes(void);
bool stop_uprobes(void);

/* tracers_bpf.c */
bool has_bpf_trampolines(void);
void start_fentry(void);
void start_fexit(void);
bool stop_bpf(void);

#endif
