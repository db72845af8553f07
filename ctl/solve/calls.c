// SPDX-License-Identifier: GPL-2.0
/* What a thread calls: the hook, synchronisation, which the record answers, and the C library. */
#include <sys/syscall.h>

#include "execution.h"

/* A longer copy is the donor's, and its reads are not seen. */
#define MAX_COPY_BYTES 512
#define STACK_ALIGNMENT 16

static struct value *slot(const struct strand *strand, size_t index)
{
	return &strand->slots[index];
}

#define REG(strand, name) (*slot(strand, REGISTER(name)))

static uint64_t return_address(struct execution *x, const struct strand *strand)
{
	uint64_t addr;

	memory_peek(x, REG(strand, RSP).n, &addr, sizeof(addr));
	return addr;
}

static void leave(struct execution *x, struct strand *strand, struct value result)
{
	REG(strand, RAX) = result;
	REG(strand, RIP) = number(return_address(x, strand));
	REG(strand, RSP).n += sizeof(uint64_t);
}

static void advance(struct strand *strand)
{
	strand->position = (strand->position / BLOCK_POSITIONS + 1) * BLOCK_POSITIONS;
}

void calls_next_block(struct strand *strand)
{
	uint16_t block;

	strand->wanted = path_next(&strand->path, &block) ? HAS_BLOCK | block : 0;
}

void calls_hook(struct execution *x, struct strand *strand, const struct insn *insn,
		uint64_t distance)
{
	if (!insn || !code_is_block(insn, distance, strand->wanted))
		return journal_lose(x, strand);
	advance(strand);
	calls_next_block(strand);
}

static void return_to_trap(struct execution *x, struct strand *strand, uint64_t true_address)
{
	const uint64_t trap = donor_function(&x->donor, ROLE_TRAP);

	*vec_push(&strand->returns) = true_address;
	memory_poke(x, REG(strand, RSP).n, &trap, sizeof(trap));
}

void calls_create(struct execution *x, struct strand *parent, struct strand *child,
		  const struct value *request)
{
	struct strand helper = { .slots = xcopy(parent->slots, NR_SLOTS * sizeof(struct value)) };
	uint64_t thread;

	/* The parent's stack is in use down to its red zone. */
	REG(&helper, RSP).n = (REG(parent, RSP).n & -STACK_ALIGNMENT) - RED_ZONE - sizeof(uint64_t);
	REG(&helper, RIP) = number(donor_function(&x->donor, ROLE_SPAWN));
	REG(&helper, RDI) = request[0];
	REG(&helper, RSI) = request[1];
	return_to_trap(x, &helper, 0);
	child->slots = helper.slots;
	child->state = STRAND_RUNNING;
	if (memory_run_natively(x, &helper, false) != DONOR_TRAPPED || !REG(child, RAX).n)
		journal_lose(x, child);
	vec_free(&helper.returns);
	memory_peek(x, request[0].n, &thread, sizeof(thread));
	for (size_t i = 0; i < NR_REGISTER_SLOTS; i++)
		child->slots[i].term = NULL;
	REG(child, FS_CONST) = number(thread);
	REG(child, RSP) = number((REG(child, RAX).n & -STACK_ALIGNMENT) - sizeof(uint64_t));
	REG(child, RIP) = number(request[2].n);
	REG(child, RDI) = request[3];
	return_to_trap(x, child, 0);
}

static bool has_happened(const struct execution *x, const struct event *event)
{
	return x->strands[event->thread].nr_events > event->index;
}

static bool must_wait(const struct execution *x, const struct event *event)
{
	if (event->kind == EVENT_JOIN && event->other != AVIO_NO_THREAD) {
		const struct strand *other = &x->strands[event->other];

		return other->state != STRAND_ENDED ||
		       record_event(x->record, other->thread, other->nr_events);
	}
	if (x->solution && x->is_loose && x->is_loose[event->object])
		return false;
	return event->after != NO_EVENT && !has_happened(x, &x->record->events.v[event->after]);
}

bool calls_take_event(struct execution *x, struct strand *strand)
{
	const struct event *event = record_event(x->record, strand->thread, strand->nr_events);

	if (!event || must_wait(x, event) || !journal_step(x, strand, NULL, false))
		return false;
	strand->nr_events++;
	advance(strand);
	/* Unless its parent's code has started it, only its events are left of it. */
	if (event->kind == EVENT_START && strand->state == STRAND_UNBORN)
		journal_lose(x, strand);
	return true;
}

static void create(struct execution *x, struct strand *strand, const struct event *event, bool c11)
{
	const struct value request[] = { REG(strand, RDI), c11 ? number(0) : REG(strand, RSI),
					 c11 ? REG(strand, RSI) : REG(strand, RDX),
					 c11 ? REG(strand, RDX) : REG(strand, RCX) };

	if (x->strands[event->other].state == STRAND_UNBORN)
		calls_create(x, strand, &x->strands[event->other], request);
}

/* The place of a result is not raced for, so its write needs no step of its own. */
static void hand_result(struct execution *x, struct strand *strand, const struct event *event,
			bool c11)
{
	const size_t size = c11 ? sizeof(int) : sizeof(void *);

	if (REG(strand, RSI).n && event->other != AVIO_NO_THREAD)
		memory_store(x, strand, REG(strand, RSI).n,
			     value_field(x->strands[event->other].result, 0, 8 * size), size);
}

/* A thread that crashed inside the library most likely gave it a null pointer. */
static void guess_fault(struct execution *x, struct strand *strand)
{
	const struct record_info *info = &x->record->info;
	const struct mapping *file = mapping_at(&info->files, info->fault);
	const struct value a = REG(strand, RDI), b = REG(strand, RSI);
	const struct value is_null = value_do(DO_LTU, a.term ? a : b, number(NULL_BYTES));

	if (strand_is_failing(x, strand) && file && mapping_is_libc(file) && is_null.term)
		*vec_push(&x->conditions) = (struct condition){ value_holds(is_null), true };
}

/* One call can be several events, and wait before each. */
static bool synchronise(struct execution *x, struct strand *strand, const struct insn *insn)
{
	const struct event *event = record_event(x->record, strand->thread, strand->nr_events);
	const struct insn *caller = code_at(x, return_address(x, strand));

	if (!event && strand_is_failing(x, strand)) {
		guess_fault(x, strand);
		x->has_faulted |= !memory_page(x, REG(strand, RDI).n);
	}
	if (!event || (event->code && caller && caller->role != INSN_LIBRARY &&
		       caller->code - 1 != event->code)) {
		journal_lose(x, strand);
		return true;
	}
	if (!calls_take_event(x, strand))
		return false;
	if (event->kind == EVENT_CREATE)
		create(x, strand, event, insn->function == ROLE_C11);
	else if (event->kind == EVENT_JOIN)
		hand_result(x, strand, event, insn->function == ROLE_C11);
	strand->call_result |= event->result;
	if (event->kind == EVENT_WAIT || event->kind == EVENT_RELEASE ||
	    event->kind == EVENT_WOKEN || event->kind == EVENT_BARRIER)
		return true;
	leave(x, strand, number((uint32_t)strand->call_result));
	strand->call_result = 0;
	return true;
}

static bool is_there(struct execution *x, uint64_t addr, size_t size)
{
	return memory_page(x, addr) && memory_page(x, addr + size - 1);
}

/* memcpy(), memmove() and memset(). Returns false if the donor is to do it. */
static bool copy(struct execution *x, struct strand *strand, bool fills)
{
	const struct value to = REG(strand, RDI), from = REG(strand, RSI), size = REG(strand, RDX);
	struct value words[MAX_COPY_BYTES / sizeof(uint64_t)];

	if (!size.n || size.n > MAX_COPY_BYTES || !is_there(x, to.n, size.n) ||
	    (!fills && !is_there(x, from.n, size.n)))
		return false;
	journal_require(x, strand, value_do(DO_EQ, to, number(to.n)), true);
	journal_require(x, strand, value_do(DO_EQ, from, number(from.n)), true);
	journal_require(x, strand, value_do(DO_EQ, size, number(size.n)), true);
	for (int writes = 0; writes < 2; writes++) {
		for (size_t at = 0; at < size.n; at += sizeof(uint64_t)) {
			const size_t part =
				size.n - at < sizeof(uint64_t) ? size.n - at : sizeof(uint64_t);
			struct value *word = &words[at / sizeof(uint64_t)];

			if (writes)
				memory_store(x, strand, to.n + at, *word, part);
			else if (fills)
				*word = number((uint8_t)from.n * (low_bits(8 * part) / UINT8_MAX));
			else
				*word = memory_load(x, strand, from.n + at, part);
		}
	}
	leave(x, strand, to);
	return true;
}

/* Where the path and the record end, so does the thread. The handlers of exit() are left out. */
static void exit_with(struct execution *x, struct strand *strand, struct value status)
{
	const struct record_info *info = &x->record->info;

	if (info->failure.kind == FAILURE_STATUS && strand->thread == info->failing_thread)
		journal_require(x, strand,
				value_do(DO_EQ, value_field(status, 0, 8),
					 number(info->failure.code)),
				false);
	strand->state = STRAND_ENDED;
}

static void run_library(struct execution *x, struct strand *strand, bool is_call)
{
	static const size_t kept[] = { REGISTER(RBX), REGISTER(RBP), REGISTER(R12),
				       REGISTER(R13), REGISTER(R14), REGISTER(R15) };
	struct value saved[ARRAY_SIZE(kept)];
	enum donor_stop stop;

	if (is_call) {
		guess_fault(x, strand);
		return_to_trap(x, strand, return_address(x, strand));
	}
	stop = memory_run_natively(x, strand, false);
	for (size_t i = 0; i < ARRAY_SIZE(kept); i++)
		saved[i] = strand->slots[kept[i]];
	for (size_t i = 0; i < NR_REGISTER_SLOTS; i++)
		strand->slots[i].term = NULL;
	for (size_t i = 0; i < ARRAY_SIZE(kept); i++)
		strand->slots[kept[i]] = saved[i];
	x->has_faulted |= stop == DONOR_FAULTED && strand_is_failing(x, strand);
	if (stop != DONOR_TRAPPED)
		journal_lose(x, strand);
}

static void end_thread(struct strand *strand, struct value result)
{
	strand->result = result;
	strand->state = STRAND_ENDED;
}

static void call_library(struct execution *x, struct strand *strand, const struct insn *insn)
{
	const bool is_call = !strand->has_returned;

	switch (insn->function) {
	case ROLE_TRAP:
		REG(strand, RIP) =
			number(strand->returns.n ? strand->returns.v[--strand->returns.n] : 0);
		if (!REG(strand, RIP).n)
			end_thread(strand, REG(strand, RAX));
		return;
	case ROLE_END_THREAD:
		return end_thread(strand, REG(strand, RDI));
	case ROLE_EXIT:
		return exit_with(x, strand, REG(strand, RDI));
	case ROLE_ABORT:
		x->has_faulted |= strand_is_failing(x, strand);
		return journal_lose(x, strand);
	case ROLE_PAUSE:
		return leave(x, strand, number(0));
	case ROLE_SYSCALL:
		if (REG(strand, RDI).n == SYS_futex)
			return leave(x, strand, number(0));
		break;
	case ROLE_COPY:
	case ROLE_FILL:
		if (copy(x, strand, insn->function == ROLE_FILL))
			return;
		break;
	default:
		/* main() has returned. */
		if (!is_call && !strand->returns.n)
			return exit_with(x, strand, REG(strand, RAX));
	}
	run_library(x, strand, is_call);
}

bool calls_enter(struct execution *x, struct strand *strand, const struct insn *insn)
{
	if (insn->role == INSN_HOOK) {
		leave(x, strand, REG(strand, RAX));
		calls_hook(x, strand, code_at(x, REG(strand, RIP).n), 0);
	} else if (insn->role == INSN_LIBRARY) {
		call_library(x, strand, insn);
	} else if (!synchronise(x, strand, insn)) {
		return false;
	}
	strand->has_returned = true;
	return true;
}
