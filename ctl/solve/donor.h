/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A real run of the program, stopped in its first pthread_create(). It gives the executed threads
 * their memory, and runs for them what is not modelled.
 */
#ifndef AVIOCTL_SOLVE_DONOR_H
#define AVIOCTL_SOLVE_DONOR_H

#include "lift.h"
#include "record/capture.h"
#include "search/runner.h"

struct donor {
	struct runner *runner; /* for the command, its input, and interruptions */
	struct capture capture;
	struct launch launch;
	pid_t pid; /* 0 once it has gone */
	struct donor_offer offer;
	struct mappings mappings;
};

enum donor_stop { DONOR_TRAPPED, DONOR_FAULTED, DONOR_STUCK };

void donor_open(struct donor *donor, struct runner *runner);
/* A new run, with the registers of its first thread. Returns NULL, or why there is none. */
const char *donor_start(struct donor *donor, struct value *slots);
void donor_end(struct donor *donor);
void donor_close(struct donor *donor);

uint64_t donor_function(const struct donor *donor, enum donor_role role);
/* Reads the mappings again if it must. NULL if there is none. */
const struct mapping *donor_mapping(struct donor *donor, uint64_t addr);
bool donor_read(const struct donor *donor, uint64_t addr, void *data, size_t size);
void donor_write(const struct donor *donor, uint64_t addr, const void *data, size_t size);
/*
 * Runs from these registers for one instruction, or else up to the function of ROLE_TRAP or
 * ROLE_PATH. A slot whose number changes loses its term.
 */
enum donor_stop donor_run(struct donor *donor, struct value *slots, bool one_step);

#endif
