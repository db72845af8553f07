// SPDX-License-Identifier: GPL-2.0
/*
 * The graph of a function's instructions, and the ways through it.
 *
 * The answers only weigh findings, so the graph may be rough: a jump table leads
 * to every block that nothing else does, and calls through pointers never wait.
 */
#include <stdlib.h>
#include <string.h>

#include "flow.h"
#include "lib/text.h"

#define MAX_FUNCTION_BYTES (256U << 10)
/* A call waits if a waiting function is at most this many calls below it. */
#define WAIT_DEPTH 2
/* A loop of more instructions than this does more than poll. */
#define POLL_LENGTH 24
#define NONE UINT32_MAX

/* They wait for another thread or for the next request. A mutex does neither. */
static const char *const waiting[] = {
	"pthread_cond_*wait",
	"pthread_barrier_wait",
	"pthread_*join*",
	"sem_*wait",
	"cnd_*wait",
	"thrd_join",
	"epoll_*wait*",
	"poll",
	"ppoll",
	"select",
	"pselect",
	"accept",
	"accept4",
	"GOMP_barrier*",
	"GOMP_parallel*",
	"kmpc_barrier",
	"kmpc_fork_call",
	"ZNSt*18condition_variable4wait*",
	"ZNSt*6thread4join*",
	"ZNSt*futex_wait_until*",
	NULL,
};

static const char *const fatal[] = {
	"abort",	  "exit",	   "err",	   "errx",	"assert_fail",
	"stack_chk_fail", "*longjmp*",	   "pthread_exit", "cxa_throw", "cxa_rethrow",
	"Unwind_Resume",  "ZSt*__throw_*", NULL,
};

struct node {
	uint64_t addr, callee;
	uint32_t next[2];
	bool loops[2]; /* that edge goes back to the head of a loop */
	bool calls, returns, waits;
};

/* Nodes from `nr_insns` on stand for no instruction: they fan out to a jump table's targets. */
struct function {
	VEC(struct node) nodes;
	uint32_t nr_insns;
	bool has_loops; /* they have been looked for */
	struct map answers;
};

static bool is_one_of(const char *name, const char *const *names)
{
	return name && matches_any(name + strspn(name, "_"), names);
}

/* The instruction that holds an address: a caller's place lies inside its call. */
static uint32_t node_at(const struct function *function, uint64_t addr)
{
	uint32_t low = 0, high = function->nr_insns;

	while (low < high) {
		const uint32_t middle = low + (high - low) / 2;

		if (function->nodes.v[middle].addr <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low - 1;
}

struct instructions {
	struct instruction *v;
	size_t n, cap;
};

static void link_node(struct function *function, struct image *image,
		      const struct instructions *insns, uint32_t i)
{
	const struct instruction *insn = &insns->v[i];
	const bool local = insn->is_jump && insn->target >= insns->v[0].addr &&
			   insn->target <= insns->v[insns->n - 1].addr;
	const bool leaves = insn->is_call || (insn->is_jump && !local);
	const char *name = leaves ? instruction_callee(image, insn) : NULL;
	struct node *node = &function->nodes.v[i];

	if (!insn->stops && i + 1 < insns->n && !(insn->is_call && is_one_of(name, fatal)))
		node->next[0] = i + 1;
	if (local)
		node->next[1] = node_at(function, insn->target);
	else if (insn->is_jump && !insn->target && !insn->slot)
		node->next[1] = function->nr_insns;
	node->returns = insn->is_return || (insn->is_jump && !local);
	node->calls = insn->is_call;
	node->callee = leaves ? insn->target : 0;
	node->waits = is_one_of(name, waiting);
}

static void link_jump_tables(struct function *function, const struct instructions *insns)
{
	bool *entered = xalloc(insns->n + 1);

	entered[0] = true;
	vec_for_each(node, &function->nodes) {
		if (node->next[1] != NONE)
			entered[node->next[1]] = true;
	}
	for (uint32_t i = 0; i < insns->n; i++) {
		const uint32_t after = function->nodes.n + 1;

		if (!entered[i] && insns->v[i].is_padding)
			continue;
		if (!entered[i])
			*vec_push(&function->nodes) = (struct node){ .next = { i, after } };
		if (function->nodes.v[i].next[0] != NONE)
			entered[i + 1] = true;
	}
	*vec_push(&function->nodes) = (struct node){ .next = { NONE, NONE } };
	free(entered);
}

/* It has no instructions if its bounds are not known. */
static struct function *function_at(struct image *image, uint64_t inside)
{
	const uint64_t start = image_function_start(image, inside);
	void **slot = map_slot(&image->functions, &start, sizeof(start));
	struct instructions insns = { 0 };
	struct function *function = *slot;
	struct instruction insn;
	uint64_t end;

	if (function)
		return function;
	function = xalloc(sizeof(*function));
	*slot = function;
	end = start ? image_function_end(image, start) : 0;
	if (end - start > MAX_FUNCTION_BYTES)
		return function;
	for (uint64_t at = start; at < end && image_instruction(image, at, &insn);
	     at += insn.length) {
		*vec_push(&insns) = insn;
		*vec_push(&function->nodes) = (struct node){ .addr = at, .next = { NONE, NONE } };
	}
	function->nr_insns = insns.n;
	for (uint32_t i = 0; i < insns.n; i++)
		link_node(function, image, &insns, i);
	link_jump_tables(function, &insns);
	vec_free(&insns);
	return function;
}

static bool call_waits(struct image *image, uint64_t callee, uint64_t depth)
{
	static char yes, no;
	const struct function *function;
	void **slot;

	if (!depth || !callee || image_function_start(image, callee) != callee ||
	    runtime_code(&(struct place){ .image = image, .addr = callee })->kind != CODE_USER)
		return false;
	slot = map_slot(&image->waits, (uint64_t[]){ callee, depth }, 2 * sizeof(uint64_t));
	if (*slot)
		return *slot == &yes;
	*slot = &no;
	function = function_at(image, callee);
	vec_for_each(node, &function->nodes) {
		if (node->waits || call_waits(image, node->callee, depth - 1)) {
			*slot = &yes;
			break;
		}
	}
	return *slot == &yes;
}

/* A depth-first search from the entry: an edge to a node that is still open closes a loop. */
static void find_loops(struct function *function)
{
	enum { NEW, FIRST_EDGE, SECOND_EDGE, LAST, CLOSED };
	uint32_t *stack = xalloc(function->nodes.n * sizeof(*stack)), depth = 1;
	uint8_t *state = xalloc(function->nodes.n);

	state[0] = FIRST_EDGE;
	while (depth) {
		const uint32_t at = stack[depth - 1];
		const int edge = state[at]++ - FIRST_EDGE;
		struct node *node = &function->nodes.v[at];

		if (state[at] == CLOSED) {
			depth--;
		} else if (node->next[edge] != NONE && state[node->next[edge]] == NEW) {
			state[node->next[edge]] = FIRST_EDGE;
			stack[depth++] = node->next[edge];
		} else if (node->next[edge] != NONE) {
			node->loops[edge] = state[node->next[edge]] != CLOSED;
		}
	}
	free(stack);
	free(state);
}

struct search {
	uint32_t from, to; /* NONE: the entry, and any return */
	uint32_t avoid; /* 1 + a node that must not be passed, or 0 */
	uint32_t max_length; /* or 0 */
	bool no_loops, no_waits;
	bool needs_wait, needs_detour; /* a detour is a call or a loop */
};

struct step {
	uint32_t node, length;
	bool marked; /* it has met a wait or a detour, whichever is looked for */
};

/* Breadth first. What the two ends themselves call is not on the way. */
static bool reaches(struct image *image, const struct function *function, struct search search)
{
	struct step *queue = xalloc((2 * function->nodes.n + 1) * sizeof(*queue));
	uint8_t *seen = xalloc(function->nodes.n);
	const bool needs_mark = search.needs_wait || search.needs_detour;
	size_t head = 0, tail = 1;
	bool found = false;

	queue[0].node = search.from == NONE ? 0 : search.from;
	while (head < tail && !found) {
		const bool is_start = !head && search.from != NONE;
		struct step step = queue[head++];
		const struct node *node = &function->nodes.v[step.node];

		if (search.max_length && step.length > search.max_length)
			break;
		if (!is_start && step.node == search.to) {
			found = step.marked || !needs_mark;
			continue;
		}
		if (!is_start && (step.node == search.from || step.node + 1 == search.avoid))
			continue;
		if (!is_start && (search.no_waits || search.needs_wait))
			step.marked |= node->waits || call_waits(image, node->callee, WAIT_DEPTH);
		step.marked |= search.needs_detour && node->calls;
		if (step.marked && search.no_waits)
			continue;
		found = search.to == NONE && node->returns && (step.marked || !needs_mark);
		for (int edge = 0; edge < 2; edge++) {
			const bool marked =
				step.marked || (search.needs_detour && node->loops[edge]);
			const uint32_t next = node->next[edge];

			if (next == NONE || (search.no_loops && node->loops[edge]) ||
			    seen[next] & 1 << marked)
				continue;
			seen[next] |= 1 << marked;
			queue[tail++] = (struct step){ next, step.length + 1, marked };
		}
	}
	free(queue);
	free(seen);
	return found;
}

#define REACHES(a, b, ...) \
	reaches(image, function, (struct search){ .from = (a), .to = (b), __VA_ARGS__ })

static uint32_t classify(struct image *image, const struct function *function, uint32_t from,
			 uint32_t to)
{
	uint32_t flags = ROUTE_KNOWN;

	if (to != NONE && REACHES(to, to, .avoid = from + 1, .max_length = POLL_LENGTH))
		flags |= ROUTE_POLLS;
	if (!REACHES(from, to))
		return flags;
	if (REACHES(from, to, .needs_wait = true))
		flags |= ROUTE_MAY_WAIT | (REACHES(from, to, .no_waits = true) ? 0 : ROUTE_WAITS);
	if (from == NONE || to == NONE)
		return flags | ROUTE_FORWARD;
	if (from == to)
		return flags | ROUTE_LOOPS;
	if (!REACHES(from, to, .needs_detour = true))
		flags |= ROUTE_BRIEF;
	if (!REACHES(NONE, to, .avoid = from + 1))
		return flags | ROUTE_FORWARD | ROUTE_ALWAYS;
	if (REACHES(from, to, .no_loops = true) || !REACHES(to, from))
		return flags | ROUTE_FORWARD;
	return flags | ROUTE_LOOPS;
}

uint32_t flow_between(struct image *image, uint64_t inside, uint64_t from, uint64_t to)
{
	struct function *function = image ? function_at(image, inside) : NULL;
	void **slot;

	if (!function || !function->nr_insns)
		return 0;
	if (!function->has_loops)
		find_loops(function);
	function->has_loops = true;
	slot = map_slot(&function->answers, (uint64_t[]){ from, to }, 2 * sizeof(uint64_t));
	if (!*slot)
		*slot = (void *)(uintptr_t)classify(
			image, function, from == FLOW_ENTRY ? NONE : node_at(function, from),
			to == FLOW_RETURN ? NONE : node_at(function, to));
	return (uintptr_t)*slot;
}

uint64_t flow_tail_call(struct image *image, uint64_t inside, uint64_t callee)
{
	const struct function *function = function_at(image, inside);

	vec_for_each(node, &function->nodes) {
		if (node->returns && node->callee == callee)
			return node->addr;
	}
	return 0;
}
