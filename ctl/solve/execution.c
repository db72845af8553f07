// SPDX-License-Identifier: GPL-2.0
/* Each thread runs until it must wait: for an event of the record, or for its turn in a solution. */
#include <signal.h>

#include "execution.h"

/* Code with no hook in it may be spinning, for a thread that this order has not run. */
#define MAX_INSNS_PER_BLOCK 2000000
#define INSNS_PER_CLOCK 65536

void execution_open(struct execution *x, const struct record *record, struct runner *runner)
{
	*x = (struct execution){ .record = record };
	donor_open(&x->donor, runner);
}

static struct insn *fetch(struct execution *x, const struct strand *strand)
{
	const uint64_t addr = strand->slots[REGISTER(RIP)].n;
	struct insn **successor;

	if (!strand->insn)
		return code_at(x, addr);
	successor = &strand->insn->successors[addr != strand->insn->lifted.next];
	if (!*successor || (*successor)->addr != addr)
		*successor = code_at(x, addr);
	return *successor;
}

/* The first thread starts inside the recorder, and returns from there. */
static bool is_interpreted(const struct strand *strand, const struct insn *insn)
{
	if (insn->role == INSN_RECORDER)
		return !strand->thread && (!strand->insn || strand->insn->role == INSN_RECORDER);
	return insn->role == INSN_PLAIN;
}

/* Returns false if the thread must wait. */
static bool take_insn(struct execution *x, struct strand *strand)
{
	struct insn *insn = strand->is_in_insn ? strand->insn : fetch(x, strand);

	if (!insn || strand->position % BLOCK_POSITIONS > MAX_INSNS_PER_BLOCK) {
		x->has_faulted |= !insn && strand_is_failing(x, strand);
		journal_lose(x, strand);
		return true;
	}
	if (insn->role == INSN_CALLS_HOOK) {
		strand->insn = insn;
		strand->slots[REGISTER(RIP)] = number(insn->lifted.next);
		calls_hook(x, strand, insn, insn->lifted.next - insn->addr);
		return true;
	}
	if (!strand->is_in_insn) {
		if (!is_interpreted(strand, insn))
			return calls_enter(x, strand, insn);
		strand->insn = insn;
		strand->uop = 0;
		strand->is_in_step = false;
		strand->has_returned = insn->lifted.jump == JUMP_RETURN;
		strand->position++;
	}
	strand->is_in_insn = !interpret(x, strand);
	return !strand->is_in_insn;
}

/* Returns whether the thread has got any further. */
static bool run_strand(struct execution *x, struct strand *strand)
{
	const uint64_t nr_insns = x->nr_insns;
	const size_t nr_steps = x->steps.n;

	while (!x->limit) {
		if (strand->state != STRAND_RUNNING || !strand->nr_events) {
			if (!calls_take_event(x, strand))
				break;
		} else if (!take_insn(x, strand)) {
			break;
		} else if (!(++x->nr_insns % INSNS_PER_CLOCK) && now_ns() > x->deadline_ns) {
			x->limit = "executing the paths takes too long";
		}
	}
	return x->nr_insns != nr_insns || x->steps.n != nr_steps;
}

/* A step of the solution may not occur in this execution. The one that is next then goes. */
static bool skip_ahead(struct execution *x)
{
	const struct hint *first = NULL;

	for (size_t i = 0; i < x->record->threads.n; i++) {
		const struct hint *hint = x->strands[i].awaited;

		if (hint && x->ranks[hint->chain] + 1 < hint->rank &&
		    (!first || hint->place < first->place))
			first = hint;
	}
	if (first)
		x->ranks[first->chain] = first->rank - 1;
	return first;
}

static void clear(struct execution *x)
{
	for (size_t i = 0; x->strands && i < x->record->threads.n; i++) {
		free(x->strands[i].slots);
		vec_free(&x->strands[i].returns);
		path_close(&x->strands[i].path);
	}
	free(x->strands);
	free(x->ranks);
	memory_clear(x);
	x->steps.n = x->accesses.n = x->conditions.n = 0;
	vec_free(&deferrals);
	x->nr_insns = x->nr_misfits = 0;
	x->has_faulted = false;
}

static bool is_recorded_build(struct execution *x)
{
	const char *identity = file_identity(internf("/proc/%d/exe", x->donor.pid));

	vec_for_each(file, &x->record->info.files) {
		if (file->is_main && !mapping_is_of_build(file, identity))
			return false;
	}
	return true;
}

static const char *start(struct execution *x)
{
	const struct record *record = x->record;
	const struct donor_offer *offer = &x->donor.offer;
	const struct event *creation = record_event(record, 0, 0);
	struct strand *first;
	const char *why;

	x->strands = xalloc(record->threads.n * sizeof(*x->strands));
	x->ranks = xalloc((x->nr_chains + 1) * sizeof(*x->ranks));
	first = x->strands;
	first->slots = xalloc(NR_SLOTS * sizeof(*first->slots));
	if (!creation || creation->kind != EVENT_CREATE)
		return "the record lacks its first event";
	why = donor_start(&x->donor, first->slots);
	if (why || !is_recorded_build(x))
		return why ? why : "the program is another build";
	for (uint32_t i = 0; i < record->threads.n; i++) {
		x->strands[i].thread = i;
		x->strands[i].path.bytes = &record->threads.v[i].path;
		calls_next_block(&x->strands[i]);
	}
	first->state = STRAND_RUNNING;
	first->slots[REGISTER(RAX)] = number(0);
	calls_take_event(x, first);
	calls_create(x, first, &x->strands[creation->other],
		     (const struct value[]){ number(offer->thread), number(offer->attributes),
					     number(offer->function), number(offer->argument) });
	return NULL;
}

const char *execution_run(struct execution *x)
{
	const struct record_info *info = &x->record->info;
	bool goes_on = true;

	clear(x);
	x->limit = NULL;
	x->limit = start(x) ?: x->limit;
	while (goes_on && !x->limit) {
		goes_on = false;
		for (size_t i = 0; i < x->record->threads.n; i++)
			goes_on |= run_strand(x, &x->strands[i]);
		goes_on = goes_on || skip_ahead(x);
	}
	if (!x->limit && (info->fault || info->failure.code == SIGABRT) &&
	    info->failure.kind == FAILURE_SIGNAL && !x->has_faulted && !record_is_cut(x->record) &&
	    info->failing_thread < x->record->threads.n)
		journal_misfit(x, &x->strands[info->failing_thread]);
	return x->limit;
}

void execution_close(struct execution *x)
{
	clear(x);
	donor_close(&x->donor);
	map_free(&x->insns, code_free);
	map_free(&x->hints, free);
	map_free(&x->watched, NULL);
	vec_free(&x->steps);
	vec_free(&x->accesses);
	vec_free(&x->conditions);
	free(x->is_loose);
}
