/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The library that `avioctl record` preloads. From a process's second thread on, each thread
 * logs its own synchronisation and its own path. No thread ever waits for another in here.
 */
#ifndef AVIOCTL_RECORDER_H
#define AVIOCTL_RECORDER_H

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>

#include "arena.h"
#include "shim/next.h"

struct thread_log {
	const uint64_t *hook_buffer; /* `buffer`, or one that is always full */
	struct path_buffer *buffer;
	struct chunk *path;

	struct chunk *events; /* NULL if the thread logs nothing */
	struct logged_event last;
	uint32_t number;
	uint32_t nr_delays;
	uint64_t random;
	bool is_known; /* it has been logged, or counted as a stranger */
	volatile bool is_busy; /* a signal handler must leave its log alone */
};

extern __thread struct thread_log thread_log __attribute__((tls_model("initial-exec")));
extern struct arena *arena; /* NULL outside `avioctl record` */
extern struct arena_process *process; /* NULL until it starts a thread */

/* core.c */
/* Before the first thread is started. Returns whether the process is to be a donor. */
bool process_begin(void);
/* NULL if the arena is full. */
struct chunk *chunk_take(enum stream stream, uint32_t thread, uint32_t span);
/* The arena has no room for more of this thread. */
void thread_cut(void);
/* Logs an event, with the object's next clock value. Leaves errno alone. */
void note(enum event_kind kind, const volatile void *object, int result, const void *caller);
void note_at(enum event_kind kind, const volatile void *object, uint64_t clock, int result,
	     const void *caller);

/* donor.c */
int donor_offer(const pthread_t *thread, const void *attributes, void *function, void *argument);

/* ending.c */
void ending_watch(void);
void ending_note_maps(void);

/* jitter.c */
void jitter_delay(void);

static inline void jitter(void)
{
	if (__builtin_expect(thread_log.random != 0, 0))
		jitter_delay();
}

/* path.c */
extern const uint64_t no_buffer;
void path_start(void);
void avio_record_path(void);

#endif
