/* SPDX-License-Identifier: GPL-2.0 */
/* A machine that runs tiny programs under the module's own arbiter, in microseconds. */
#ifndef SELFTESTS_SCHED_SIMULATOR_H
#define SELFTESTS_SCHED_SIMULATOR_H

#include "sched/arbiter.h"
#include "search/machine.h"

#define SIM_THREADS 5
#define SIM_OPS 24
#define SIM_WORDS 8

/* Each thread has one register, r. Words are four bytes, so two share a word of eight. */
enum sim_opcode {
	END,
	LOAD, /* r = word */
	STORE, /* word = r + arg */
	SET, /* word = arg */
	ADD, /* word += arg, in one instruction without a lock prefix */
	ATOMIC_ADD, /* r = word; word += arg */
	CAS, /* if word == r, word = arg; r = the old word */
	LOAD_PAIR, /* r = the sum of an even word and the next, in one access */
	LOCK, /* a futex mutex */
	UNLOCK,
	SPIN, /* until word != 0 */
	COUNTING_SPIN, /* the same, and r counts the laps */
	WAIT, /* futex wait while word == arg, once */
	TIMED_WAIT, /* the same; r = whether it timed out */
	WAKE, /* one waiter */
	/* Calls through the shim. */
	CALL_LOCK,
	TRY_LOCK, /* r = whether it failed */
	CALL_UNLOCK, /* of a mutex, or after WRITE_LOCK */
	READ_LOCK,
	WRITE_LOCK,
	READ_UNLOCK,
	SEM_WAIT,
	SEM_POST,
	COND_WAIT, /* with the mutex in word arg */
	COND_SIGNAL,
	SKIP, /* if r != 0, skip arg instructions */
	EXPECT, /* fail unless r == arg */
	EXIT, /* the process */
	SPAWN, /* thread arg */
	JOIN,
};

struct sim_op {
	enum sim_opcode opcode;
	unsigned int word, arg;
};

/* Thread 0 starts by itself. */
struct sim_program {
	struct sim_op ops[SIM_THREADS][SIM_OPS + 1];
	bool shimmed;
};

struct sim_thread {
	struct avio_actor actor;
	unsigned int pc, phase;
	bool calling; /* it is inside a futex call */
	uint32_t r;
	uint64_t seen; /* a hash of all that it has read */
};

struct simulator {
	struct machine machine;
	const struct sim_program *program;
	struct avio_arbiter arb;
	struct sim_thread threads[SIM_THREADS];
	uint32_t memory[SIM_WORDS + 2 * SIM_THREADS]; /* then each thread's exit word */
	bool failed;
	uint64_t
		final_state; /* a hash of the memory, of what each thread saw, and of where it ended */
};

void simulator_init(struct simulator *sim, const struct sim_program *program);
void simulator_free(struct simulator *sim);
uint64_t sim_code(unsigned int thread, unsigned int pc, enum sim_opcode opcode, unsigned int phase);

#endif
