/* SPDX-License-Identifier: GPL-2.0 */
/* Work that passes through every hook of avio's, with a known result. */
#ifndef AVIO_TEST_ROUNDS_H
#define AVIO_TEST_ROUNDS_H

#include "client.h"

#define LOST_PER_ROUND 3

/* The target. It makes one round at each target_advance(). */
extern struct target rounds;

/* Starts the target, and returns the result of attaching to it. */
int rounds_begin(void);
/* Makes a round, and checks that every lost update so far was found. */
bool round_is_right(void);
void rounds_end(void);

/* For the scheduler's own hooks, on futexes and sleeps: explore finds a known bug. */
bool search_is_right(void);

/* Call first in main(). */
void rounds_resume_after_exec(int argc);

#endif
