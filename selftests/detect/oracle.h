/* SPDX-License-Identifier: GPL-2.0 */
/* The detectors' definitions, applied by brute force. It shares no code with the engine. */
#ifndef SELFTESTS_DETECT_ORACLE_H
#define SELFTESTS_DETECT_ORACLE_H

#include "lib/util.h"

#define MAX_THREADS 24
#define MEMORY_BYTES 256
/* In place of a case. */
#define LOST_UPDATE 8

enum step_kind { STEP_READ, STEP_WRITE, STEP_GAP };

struct step {
	enum step_kind kind;
	unsigned int thread, addr, size;
};

/* Indexes of steps. */
struct triple {
	int code, p, r, i;
};

struct triples {
	struct triple *v;
	size_t n, cap;
};

/* Each adds what it finds, once for each byte. */
void oracle_atomicity(const struct step *steps, int nr_steps, struct triples *found);
void oracle_lost_update(const struct step *steps, int nr_steps, struct triples *found);

#endif
