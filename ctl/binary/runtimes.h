/* SPDX-License-Identifier: GPL-2.0 */
/* The table of runtimes: whose code something is, and what a function does for its caller. */
#ifndef AVIOCTL_BINARY_RUNTIMES_H
#define AVIOCTL_BINARY_RUNTIMES_H

#include "lib/util.h"

#define RUNTIMES_MAX_BYTES (1U << 20)

struct runtime {
	const char *name;
	const char *note; /* what avio cannot do for its programs, or NULL */
};

enum owner {
	OWNER_UNKNOWN,
	OWNER_USER,
	OWNER_HELPER, /* a runtime, working on its caller's data */
	OWNER_RUNTIME, /* a runtime, on its own business */
};

enum duty {
	DUTY_UNKNOWN,
	DUTY_PLAIN, /* none of those below, whatever its code looks like */
	/* Of the lock that the first argument points to. */
	DUTY_LOCK,
	DUTY_READ_LOCK,
	DUTY_TRY_LOCK, /* it has the lock if it returns 0 */
	DUTY_UNLOCK,
	/* Of the runtime's one lock. */
	DUTY_GLOBAL_LOCK,
	DUTY_GLOBAL_UNLOCK,
	DUTY_WAIT,
	DUTY_WAIT_UNLOCKED, /* it lets go of the lock in its second argument meanwhile */
	DUTY_IDLE, /* it waits for the next piece of work */
	DUTY_JOIN, /* other threads do the caller's work meanwhile */
	DUTY_SWITCH, /* this thread does other work meanwhile */
	DUTY_WAKE,
	DUTY_ALLOCATE,
	DUTY_FREE,
	DUTY_FATAL,
};

/* What the table says of one name. */
struct entry {
	enum owner owner;
	enum duty duty;
	bool is_searched; /* the program can see in which order threads call it */
	bool waits_for_zero; /* its locked instruction takes a lock, whose word is zero while free */
	bool is_atomic; /* its plain loads and stores are atomic ones */
	const struct runtime *runtime; /* or NULL, if it says nothing */
};

/* Each takes NULL for a name that is not known. A function's name is as the programmer wrote it. */
struct entry runtimes_library(const char *path);
struct entry runtimes_function(const char *name);
struct entry runtimes_source(const char *path);
struct entry runtimes_variable(const char *name); /* a global's, as linked */
struct entry runtimes_text(const char *line); /* of source code */

/* As AVIO_A_RUNTIMES takes them. */
const char *runtimes_library_names(void);

/* These add to the table, and return NULL or what is wrong. */
const char *runtimes_parse(const char *data, size_t size);
const char *runtimes_load(const char *path);

#endif
