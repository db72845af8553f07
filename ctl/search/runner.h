/* SPDX-License-Identifier: GPL-2.0 */
/* The real machine: runs the user's command under the module's scheduler. */
#ifndef AVIOCTL_SEARCH_RUNNER_H
#define AVIOCTL_SEARCH_RUNNER_H

#include <sched.h>

#include "binary/symbols.h"
#include "machine.h"
#include "preload.h"
#include "session/session.h"

struct runner {
	struct machine machine;
	struct session session;
	struct launch launch;
	struct preload preload;
	bool runs_plainly; /* without the scheduler and the shim */
	int fd; /* the scheduler, while a process lives; else -1 */
	int output[2]; /* what the program wrote to its standard output and error */
	off_t forwarded[2];
	off_t input_offset; /* of standard input, if it can be read again; else -1 */
	uint64_t timeout_ns;
	uint64_t stage_ns; /* for each stage of working on a failure, without --max-time; or 0 */
	uint64_t run_ns; /* that the last run took */
	uint64_t good_status; /* or UNSET, until the first run */
	uint32_t nr_targets;
	cpu_set_t cpus; /* that avioctl was given */
	bool pinned;
	uint64_t pin_ns; /* when that is next to change */

	struct map files; /* struct module, by tag */
	struct map classes; /* by code, and by code and word */
	struct map lines; /* scene.c: how the program's short functions are called */
	struct process *process; /* as last seen, for the names of variables */
};

/* runner.c. These die if the module or the command cannot be used. */
void runner_open(struct runner *runner, const struct options *options);
/*
 * Lets a process that is left from the last run end by itself, and lifts the deadline.
 * Returns whether there was one.
 */
bool runner_finish(struct runner *runner);
/* In a child: pins down whatever could differ between two runs. */
void runner_pin_down(const struct runner *runner);
/* Gives up control of that process, so that a debugger can have it. */
void runner_let_go(struct runner *runner);
/* After that: waits for as long as it takes, unless the user interrupts. */
void runner_wait(struct runner *runner);
/* Copies the program's output so far to avioctl's own. */
void runner_forward(struct runner *runner);
/* The last lines of its standard error, or else of its standard output. */
const char *runner_last_words(const struct runner *runner);
bool runner_has_said(const struct runner *runner, const char *text);
void runner_close(struct runner *runner);

/* codes.c */
/* Reads the files that the process has mapped, unless it is known what the run's codes mean. */
void codes_learn(struct runner *runner, const struct run *run, bool again);
/* Before a new target, whose tags may mean other files. */
void codes_forget(struct runner *runner);
/* NULL if no such file has been seen. */
const struct module *codes_file(const struct runner *runner, uint32_t tag);
struct place codes_place(const struct runner *runner, uint64_t code);
bool codes_is_shim(const struct place *place);
bool codes_is_in_header(const struct frame *frame);
/* Returns how many of the innermost places are the shim's. */
size_t codes_unwind(const struct runner *runner, const struct avio_sched_snapshot *snapshot,
		    struct chain *chain);
/* A build id, or else a hash of the contents. */
const char *codes_identity(const struct module *module);
/* The user's own line for a step, as far as that shows without its call stack. */
struct frame codes_step_frame(const struct runner *runner, const struct avio_sched_step *step);
/* The user's innermost line at an instruction, as in "bank.c:21"; or NULL in a library. */
const char *codes_line(const struct runner *runner, uint64_t code);
const char *codes_instruction(const struct runner *runner, uint64_t code);
/* The global at its address, or NULL. `time_ns` is 0 if it is not known. */
const char *codes_variable(const struct runner *runner, const struct avio_sched_step *step,
			   uint64_t time_ns);

/* classify.c */
enum code_class classify_touch(struct machine *machine, const struct run *run,
			       const struct avio_touch *touch, bool *sure);
/* Takes the order out of the steps that looked like joins to the module, and were none. */
void classify_joins(const struct runner *runner, struct run *run);

#endif
