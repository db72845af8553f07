// SPDX-License-Identifier: GPL-2.0
/*
 * The AVIO classifier as state machines, and the check on those that users
 * supply. Also compiles in user space.
 */
#include "history.h"

/* A thread's state at a byte: its last access, and what other threads did after it. */
enum { UNTOUCHED, READ_LAST, WROTE_LAST, READ_THEN_REMOTE, WROTE_THEN_REMOTE, NR_STATES };

static void start_machine(struct avio_pattern *machine)
{
	memset(machine, 0, sizeof(*machine));
	machine->nr_states = NR_STATES;
	for (unsigned int state = 0; state < NR_STATES; state++) {
		for (unsigned int write = 0; write < 2; write++) {
			struct avio_transition *t = &machine->on[state][write];

			t->next = write ? WROTE_LAST : READ_LAST;
			for (unsigned int other = 0; other < NR_STATES; other++)
				t->others[other] = other;
		}
	}
}

/* From whatever state it is made, such an access moves other threads @from -> @to. */
static void remote_moves(struct avio_pattern *machine, bool write, u8 from, u8 to)
{
	for (unsigned int state = 0; state < NR_STATES; state++)
		machine->on[state][write].others[from] = to;
}

/* Cases 2, 3 and 6 hold if any remote access writes. R is the first that does. */
static void any_remote_write(struct avio_pattern *machine)
{
	start_machine(machine);
	remote_moves(machine, true, READ_LAST, READ_THEN_REMOTE);
	remote_moves(machine, true, WROTE_LAST, WROTE_THEN_REMOTE);
	machine->on[READ_THEN_REMOTE][false].report = 2;
	machine->on[WROTE_THEN_REMOTE][false].report = 3;
	machine->on[READ_THEN_REMOTE][true].report = 6;
	machine->on[WROTE_THEN_REMOTE][true].report = AVIO_CASE_MIXED;
}

/* Case 5 holds if the first remote access reads. */
static void first_remote_read(struct avio_pattern *machine)
{
	start_machine(machine);
	remote_moves(machine, false, WROTE_LAST, WROTE_THEN_REMOTE);
	remote_moves(machine, true, WROTE_LAST, UNTOUCHED);
	machine->on[WROTE_THEN_REMOTE][true].report = 5;
}

static struct avio_pattern *add_machine(struct avio_detectors *set, unsigned int detector)
{
	set->detector[set->nr_machines] = detector;
	return &set->machine[set->nr_machines++];
}

void avio_detectors_add_atomicity(struct avio_detectors *set)
{
	any_remote_write(add_machine(set, 0));
	first_remote_read(add_machine(set, 0));
}

static const char *check_transition(const struct avio_transition *t, unsigned int nr_states)
{
	if (t->next >= nr_states)
		return "a pattern moves a thread to a state that it does not have";
	if (t->report > AVIO_PATTERN_REPORTS)
		return "a pattern's report number is over the limit of 16";
	if (t->others[0])
		return "a pattern moves other threads out of its first state, which is not tracked";
	for (unsigned int other = 1; other < nr_states; other++)
		if (t->others[other] >= nr_states)
			return "a pattern moves other threads to a state that it does not have";
	return NULL;
}

const char *avio_detectors_add_pattern(struct avio_detectors *set, const struct avio_pattern *table,
				       unsigned int index)
{
	if (index >= AVIO_MAX_PATTERNS || set->nr_machines >= AVIO_MAX_MACHINES)
		return "at most 4 patterns can run at once";
	if (!table->nr_states || table->nr_states > AVIO_PATTERN_STATES)
		return "a pattern must have between 1 and 16 states";
	for (unsigned int state = 0; state < table->nr_states; state++) {
		for (unsigned int write = 0; write < 2; write++) {
			const char *why =
				check_transition(&table->on[state][write], table->nr_states);

			if (why)
				return why;
		}
	}
	*add_machine(set, 1 + index) = *table;
	return NULL;
}
