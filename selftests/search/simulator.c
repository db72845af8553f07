// SPDX-License-Identifier: GPL-2.0
/* Plays the part of kmod/sched*.c and of the CPU. */
#include "lib/error.h"
#include "simulator.h"

#define BASE 0x1000
#define RW (AVIO_STEP_READS | AVIO_STEP_WRITES)
#define TIMEOUT_NS 1000
/* Stands for the runner's time-out. */
#define MAX_INSTRUCTIONS 1000000

void *avio_arbiter_alloc(void *owner, size_t size)
{
	return xalloc(size);
}

void avio_arbiter_free(void *owner, void *memory, size_t size)
{
	free(memory);
}

u64 avio_arbiter_peek(void *owner, u64 addr, unsigned int size)
{
	u64 value = 0;

	memcpy(&value, (char *)((struct simulator *)owner)->memory + (addr - BASE), size);
	return value;
}

bool avio_arbiter_read(void *owner, u64 addr, u32 *word)
{
	*word = avio_arbiter_peek(owner, addr, sizeof(*word));
	return true;
}

static uint64_t address(unsigned int word)
{
	return BASE + word * sizeof(uint32_t);
}

uint64_t sim_code(unsigned int thread, unsigned int pc, enum sim_opcode opcode, unsigned int phase)
{
	return (thread + 1) << 16 | pc << 8 | opcode << 2 | phase;
}

/* Threads with the same instructions so far share their code, as if they ran one function. */
static uint64_t code_of(const struct simulator *sim, const struct sim_thread *t)
{
	unsigned int thread = t - sim->threads;
	const struct sim_op *ops = sim->program->ops[thread];

	while (thread && !memcmp(sim->program->ops[thread - 1], ops, (t->pc + 1) * sizeof(*ops)))
		thread--;
	return sim_code(thread, t->pc, ops[t->pc].opcode, t->phase);
}

static enum code_class classify(struct machine *machine, const struct run *run,
				const struct avio_touch *touch, bool *sure)
{
	const uint64_t code = touch->code;
	const enum sim_opcode opcode = (code & 0xff) / 4;

	*sure = true;
	if (touch->flags & AVIO_TOUCH_CALL)
		return CLASS_SYNC;
	if (opcode == JOIN)
		return CLASS_QUIET;
	if (opcode == LOCK && !(code & 3))
		return CLASS_LOCK;
	return opcode == LOCK || opcode == UNLOCK ? CLASS_SYNC : CLASS_PROGRAM;
}

static void see(struct sim_thread *t, uint32_t value)
{
	t->r = value;
	t->seen = avio_mix(t->seen, value + 1);
}

static void go_on(struct sim_thread *t)
{
	t->pc++;
	t->phase = 0;
}

/* The mutex is glibc's: 0 is free, 1 is taken, and 2 is taken with waiters. */
static void execute(struct sim_thread *t, const struct sim_op *op, uint32_t *word)
{
	const uint32_t old = t->actor.has_loaded ? t->actor.loaded : *word;

	switch (op->opcode) {
	case LOAD:
	case LOAD_PAIR:
		see(t, op->opcode == LOAD ? old : old + word[1]);
		break;
	case STORE:
	case SET:
		*word = op->arg + (op->opcode == STORE ? t->r : 0);
		break;
	case ATOMIC_ADD:
		see(t, old);
		fallthrough;
	case ADD:
		*word = old + op->arg;
		break;
	case CAS:
		*word = old == t->r ? op->arg : old;
		see(t, old);
		break;
	case LOCK:
		*word = t->phase ? 2 : old + !old;
		t->phase++;
		if (old)
			return;
		break;
	case UNLOCK:
		*word = 0;
		t->phase = 1;
		if (old == 2)
			return;
		break;
	case JOIN:
		t->phase = 1;
		if (old)
			return;
		break;
	default:
		t->r += op->opcode == COUNTING_SPIN;
		if (!old)
			return;
		see(t, old);
	}
	go_on(t);
}

/* Returns false if the thread must wait for its turn first. */
static bool access_memory(struct simulator *sim, struct sim_thread *t, const struct sim_op *op,
			  unsigned int word)
{
	const bool locked = op->opcode == ATOMIC_ADD || op->opcode == CAS || op->opcode == LOCK ||
			    op->opcode == UNLOCK;
	struct avio_sched_step step = {
		.code = code_of(sim, t),
		.addr = { address(word) },
		.size = { op->opcode == LOAD_PAIR ? 8 : 4 },
		.access = { op->opcode == STORE || op->opcode == SET ? AVIO_STEP_WRITES :
								       AVIO_STEP_READS },
		.flags = AVIO_STEP_VALUES | (locked ? AVIO_STEP_LOCKED : 0),
	};

	if (locked || op->opcode == ADD)
		step.access[0] = RW;
	if (!avio_arbiter_enter(&sim->arb, &t->actor, &step, avio_mix(step.code, t->r), 0))
		return false;
	execute(t, op, &sim->memory[word]);
	avio_arbiter_leave(&sim->arb, &t->actor, &step, true, 0);
	return true;
}

/* Returns whether the call is over. Which part of it is next shows in the step last taken. */
static bool futex(struct simulator *sim, struct sim_thread *t, enum avio_step_kind kind,
		  unsigned int word, uint32_t expected, uint64_t deadline_ns)
{
	const struct avio_wait wait = { address(word), deadline_ns, 1 };

	if (!t->calling) {
		t->calling = true;
		avio_arbiter_park(&sim->arb, &t->actor, kind, wait.addr);
		return false;
	}
	if (t->actor.next.kind == AVIO_STEP_WAIT && sim->memory[word] == expected) {
		avio_arbiter_wait(&sim->arb, &t->actor, &wait, 0);
		return false;
	}
	if (kind == AVIO_STEP_WAKE)
		avio_arbiter_wake(&sim->arb, wait.addr, 1);
	t->calling = false;
	return true;
}

static struct avio_sched_step call_of(const struct simulator *sim, const struct sim_thread *t,
				      const struct sim_op *op)
{
	static const enum avio_call_kind kinds[] = {
		AVIO_CALL_LOCK,	       AVIO_CALL_LOCK,	     AVIO_CALL_UNLOCK,
		AVIO_CALL_READ_LOCK,   AVIO_CALL_WRITE_LOCK, AVIO_CALL_READ_UNLOCK,
		AVIO_CALL_SEM_WAIT,    AVIO_CALL_SEM_POST,   AVIO_CALL_COND_WAIT,
		AVIO_CALL_COND_SIGNAL,
	};
	struct avio_sched_step call = {
		.code = code_of(sim, t),
		.kind = kinds[op->opcode - CALL_LOCK],
		.addr = { address(op->word), address(op->arg) },
		.size = { 4, 4 },
		.access = { op->opcode == READ_LOCK || op->opcode == READ_UNLOCK ? AVIO_STEP_READS :
										   RW,
			    op->opcode == COND_WAIT ? RW : 0 },
	};

	if (call.kind <= AVIO_CALL_SEM_WAIT && op->opcode != TRY_LOCK)
		call.flags = AVIO_STEP_ACQUIRE;
	return call;
}

/* The words are as glibc keeps them. Returns whether the call has failed. */
static bool carry_out(struct simulator *sim, struct sim_thread *t, const struct sim_op *op)
{
	static const int changes[] = { [READ_LOCK] = 8, [WRITE_LOCK] = 3, [READ_UNLOCK] = -8,
				       [SEM_WAIT] = -1, [SEM_POST] = 1,	  [COND_SIGNAL] = 0 };
	uint32_t *word = &sim->memory[op->word];

	if (op->opcode == TRY_LOCK)
		see(t, *word);
	if (op->opcode == COND_SIGNAL)
		avio_arbiter_wake(&sim->arb, address(op->word), 1);
	*word = op->opcode <= CALL_UNLOCK ? op->opcode != CALL_UNLOCK : *word + changes[op->opcode];
	return op->opcode == TRY_LOCK && t->r;
}

static void make_call(struct simulator *sim, struct sim_thread *t, const struct sim_op *op)
{
	const struct sim_op relock = { CALL_LOCK, op->arg, 0 };
	struct avio_sched_step call;

	if (t->phase == 1) {
		avio_call_resume(&sim->arb, &t->actor);
		avio_call_end(&sim->arb, &t->actor, false);
		t->phase = 2;
	}
	op = t->phase ? &relock : op;
	call = call_of(sim, t, op);
	if (!avio_arbiter_enter(&sim->arb, &t->actor, &call, avio_mix(call.code, t->r), 0))
		return;
	avio_call_begin(&sim->arb, &t->actor, &call);
	if (op->opcode == COND_WAIT) {
		sim->memory[op->arg] = 0;
		t->phase = 1;
		avio_arbiter_wait(&sim->arb, &t->actor,
				  &(struct avio_wait){ call.addr[0], AVIO_NEVER, 1 }, 0);
		return;
	}
	avio_call_end(&sim->arb, &t->actor, carry_out(sim, t, op));
	go_on(t);
}

static void spawn(struct simulator *sim, struct sim_thread *parent, unsigned int thread)
{
	sim->memory[SIM_WORDS + thread] = 1;
	avio_arbiter_add(&sim->arb, &sim->threads[thread].actor, parent ? &parent->actor : NULL,
			 address(SIM_WORDS + thread));
}

static void wait_for_exit(struct simulator *sim, struct sim_thread *t, unsigned int word)
{
	t->phase = 0;
	avio_arbiter_wait(&sim->arb, &t->actor, &(struct avio_wait){ address(word), AVIO_NEVER, 1 },
			  0);
}

static void interpret(struct simulator *sim, struct sim_thread *t)
{
	const unsigned int thread = t - sim->threads;
	const struct sim_op *op = &sim->program->ops[thread][t->pc];
	const bool timed = op->opcode == TIMED_WAIT;

	if (op->opcode == END) {
		sim->memory[SIM_WORDS + thread] = 0;
		avio_arbiter_exit(&sim->arb, &t->actor);
	} else if (op->opcode == EXIT) {
		if (!access_memory(sim, t, &(struct sim_op){ SET, 0, 0 },
				   SIM_WORDS + SIM_THREADS + thread))
			return;
		sim->arb.end = AVIO_END_EXITED;
		avio_arbiter_exit(&sim->arb, &t->actor);
	} else if (op->opcode == SKIP || op->opcode == EXPECT) {
		sim->failed = op->opcode == EXPECT && t->r != op->arg;
		t->pc += op->opcode == SKIP && t->r ? op->arg + 1 : 1;
	} else if (op->opcode == SPAWN && !t->phase) {
		spawn(sim, t, op->arg);
		t->phase = 1;
	} else if (op->opcode == SPAWN) {
		/* As the return from pthread_create() would, this shows the arbiter that it goes on. */
		access_memory(sim, t, &(struct sim_op){ SET, 0, 0 },
			      SIM_WORDS + SIM_THREADS + thread);
	} else if (op->opcode >= CALL_LOCK && op->opcode <= COND_SIGNAL) {
		make_call(sim, t, op);
	} else if (op->opcode == JOIN && sim->arb.shimmed &&
		   avio_arbiter_joined(&sim->arb, &t->actor, address(SIM_WORDS + op->arg), 1)) {
		go_on(t);
	} else if (op->opcode == JOIN && t->phase) {
		wait_for_exit(sim, t, SIM_WORDS + op->arg);
	} else if (op->opcode == LOCK && t->phase == 2) {
		t->phase -= futex(sim, t, AVIO_STEP_WAIT, op->word, 2, AVIO_NEVER);
	} else if (op->opcode == WAKE || (op->opcode == UNLOCK && t->phase)) {
		if (futex(sim, t, AVIO_STEP_WAKE, op->word, 0, 0))
			go_on(t);
	} else if (op->opcode == WAIT || timed) {
		if (!futex(sim, t, AVIO_STEP_WAIT, op->word, op->arg,
			   timed ? TIMEOUT_NS : AVIO_NEVER))
			return;
		if (timed)
			see(t, t->actor.next.kind == AVIO_STEP_TIMEOUT);
		go_on(t);
	} else {
		access_memory(sim, t, op, op->opcode == JOIN ? SIM_WORDS + op->arg : op->word);
	}
}

static int append(void *arg, const void *data, size_t size)
{
	char **to = arg;

	if (size)
		*to = mempcpy(*to, data, size);
	return 0;
}

static void read_log(struct simulator *sim, struct run *run)
{
	const struct avio_log_extra extra = { .flags = sim->arb.shimmed ? AVIO_EXTRA_SHIM : 0 };
	struct avio_log log = { 0 };
	char *to;

	avio_arbiter_measure(&sim->arb, &log);
	log.size += sizeof(extra);
	to = run_reserve(run, log.size);
	append(&to, &log, sizeof(log));
	avio_arbiter_emit(&sim->arb, append, &to);
	append(&to, &extra, sizeof(extra));
	run_unpack(run);
}

static bool run_plan(struct machine *machine, const struct plan *plan, struct run *run)
{
	struct simulator *sim = (struct simulator *)machine;
	struct avio_actor *actor;
	u64 retry_ns;
	size_t size, nr_instructions = 0;
	struct avio_plan *packed = plan_pack(plan, machine, &size);

	if (!avio_plan_valid(packed, size))
		die("the plan is not valid");
	memset(sim->memory, 0, sizeof(sim->memory));
	memset(sim->threads, 0, sizeof(sim->threads));
	sim->failed = false;
	avio_arbiter_begin(&sim->arb, packed);
	spawn(sim, NULL, 0);
	while (!sim->failed && !sim->arb.end &&
	       (actor = avio_arbiter_pick(&sim->arb, TIMEOUT_NS, &retry_ns))) {
		for (; !sim->failed && actor->state == AVIO_ACTOR_RUNNING; nr_instructions++)
			interpret(sim, (struct sim_thread *)actor);
		if (nr_instructions > MAX_INSTRUCTIONS)
			sim->arb.end = AVIO_END_RELEASED;
	}
	read_log(sim, run);
	free(packed);

	if (sim->failed)
		run->failure = (struct failure){ .kind = FAILURE_STATUS, .code = 1 };
	else if (run->log.end > AVIO_END_EXITED)
		run->failure.kind =
			run->log.end == AVIO_END_DEADLOCK ? FAILURE_DEADLOCK : FAILURE_TIMEOUT;
	sim->final_state = hash_bytes(sim->memory, SIM_WORDS * sizeof(*sim->memory));
	for (int i = 0; i < SIM_THREADS; i++)
		sim->final_state =
			avio_mix(sim->final_state + sim->threads[i].pc, sim->threads[i].seen);
	return true;
}

void simulator_init(struct simulator *sim, const struct sim_program *program)
{
	*sim = (struct simulator){
		.machine = { .run = run_plan,
			     .classify = classify,
			     .target = 1,
			     .max_steps = 3000 },
		.program = program,
		.arb = { .owner = sim, .shimmed = program->shimmed },
	};
}

void simulator_free(struct simulator *sim)
{
	avio_arbiter_destroy(&sim->arb);
	sight_free(&sim->machine.sight);
}
