/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How a planted bug counts its own misfires. It never looks at the program's data, and
 * uses only locked additions, which avio hides. So it does not give the bug away.
 */
#ifndef SPLASH2_PLANT_H
#define SPLASH2_PLANT_H

#define PLANT_CLOCKS 4093
#define NOINLINE __attribute__((noinline))

struct plant_counts {
	unsigned long passes, misfires;
};

#ifdef __cplusplus
extern "C" {
#endif
extern struct plant_counts *plant_counts;
extern unsigned long plant_clocks[PLANT_CLOCKS];
#ifdef __cplusplus
}
#endif

#define PLANT_ADD(word, n) __atomic_fetch_add(&(word), n, __ATOMIC_RELAXED)
#define PLANT_CLOCK(object) plant_clocks[(unsigned long)(object) % PLANT_CLOCKS]

/* Beside each write that can be R. */
#define PLANT_WRITE(object) PLANT_ADD(PLANT_CLOCK(object), 1)
/* Beside P. It gives a ticket. */
#define PLANT_OPEN(object) PLANT_ADD(PLANT_CLOCK(object), 0)
/* Beside I, with that ticket. */
#define PLANT_CLOSE(object, ticket)          \
	(PLANT_ADD(plant_counts->passes, 1), \
	 PLANT_ADD(plant_counts->misfires, PLANT_OPEN(object) != (ticket)))

#endif
