// SPDX-License-Identifier: GPL-2.0
/*
 * Molecular dynamics of three-site water in a periodic box, over all pairs
 * within a cut-off: springs inside a molecule, and Lennard-Jones and Coulomb
 * forces between molecules. Each thread sums forces privately, then adds them to
 * the shared molecules under a lock for each. A repetition is one time step.
 *
 * The planted bug: the count of molecules in the energy sum is read before a
 * molecule's pairs are computed and written after it.
 */
#include <math.h>
#include <string.h>

#include "vector.h"
#include "workload.h"

#define NR_SITES 3 /* oxygen, then two hydrogens */
#define SPACING 1.15 /* of the starting lattice, in units of the Lennard-Jones diameter */
#define MAX_CUTOFF 2.5
#define STIFFNESS 400.0
#define TIME_STEP 0.002

struct forces {
	struct vector on[NR_SITES];
};

struct molecule {
	struct vector position[NR_SITES], velocity[NR_SITES];
	struct forces forces;
	pthread_mutex_t lock;
};

static const double masses[NR_SITES] = { 16, 1, 1 };
static const double charges[NR_SITES] = { -0.8, 0.4, 0.4 };
static const struct vector shape[NR_SITES] = { { 0, 0, 0 }, { 0.25, 0.18, 0 }, { -0.25, 0.18, 0 } };

static struct molecule *molecules;
static struct forces *private_forces;
static double box, cutoff;

static struct {
	long molecules;
	double potential;
	pthread_mutex_t lock;
} energy = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void init(void)
{
	const long edge = lround(ceil(cbrt((double)options.size) - 1e-9));

	box = (double)edge * SPACING;
	cutoff = fmin(MAX_CUTOFF, box / 2);
	molecules = alloc_pages(options.size, sizeof(*molecules));
	private_forces = alloc_pages(options.size * options.nr_threads, sizeof(*private_forces));
	for (long i = 0; i < options.size; i++) {
		const long x = i % edge, y = i / edge % edge, z = i / edge / edge;
		const struct vector node = { (double)x, (double)y, (double)z };
		const struct vector oxygen =
			add_scaled(scaled(SPACING, node), 0.1, random_vector(options.seed, i));

		for (int site = 0; site < NR_SITES; site++)
			molecules[i].position[site] = plus(oxygen, shape[site]);
		pthread_mutex_init(&molecules[i].lock, NULL);
	}
}

static void push_apart(struct vector *a, struct vector *b, double strength, struct vector offset)
{
	*a = add_scaled(*a, strength, offset);
	*b = add_scaled(*b, -strength, offset);
}

static void bond_forces(const struct molecule *molecule, struct forces *forces)
{
	for (int a = 0; a < NR_SITES; a++) {
		const int b = (a + 1) % NR_SITES;
		const struct vector offset = minus(molecule->position[a], molecule->position[b]);
		const double ratio = sqrt(squared(minus(shape[a], shape[b])) / squared(offset));

		push_apart(&forces->on[a], &forces->on[b], STIFFNESS * (ratio - 1), offset);
	}
}

static double nearest_image(double distance)
{
	while (distance > box / 2)
		distance -= box;
	while (distance < -box / 2)
		distance += box;
	return distance;
}

/* Adds the forces between two molecules, and returns their potential energy. */
static double pair_forces(long i, long j, struct forces *forces)
{
	const struct vector *p = molecules[i].position, *q = molecules[j].position;
	const struct vector apart = minus(p[0], q[0]);
	const struct vector image = { nearest_image(apart.x), nearest_image(apart.y),
				      nearest_image(apart.z) };
	const double r2 = squared(image);

	if (r2 >= cutoff * cutoff)
		return 0;

	const struct vector shift = minus(image, apart);
	const double inverse6 = 1 / (r2 * r2 * r2);
	double potential = 4 * inverse6 * (inverse6 - 1);

	push_apart(&forces[i].on[0], &forces[j].on[0], 24 * inverse6 * (2 * inverse6 - 1) / r2,
		   image);
	for (int a = 0; a < NR_SITES; a++) {
		for (int b = 0; b < NR_SITES; b++) {
			const struct vector offset = plus(minus(p[a], q[b]), shift);
			const double d2 = squared(offset);
			const double coulomb = charges[a] * charges[b] / sqrt(d2);

			push_apart(&forces[i].on[a], &forces[j].on[b], coulomb / d2, offset);
			potential += coulomb;
		}
	}
	return potential;
}

static long molecules_summed(void)
{
	pthread_mutex_lock(&energy.lock);
	const long count = energy.molecules; /* P */

	pthread_mutex_unlock(&energy.lock);
	return count;
}

/* Each molecule meets the half of the others that follow it, so that the work is even. */
static void molecule_forces(long i, struct forces *forces)
{
	const long before = options.bug ? molecules_summed() : 0;
	const long n = options.size, partners = (n - (i >= n / 2)) / 2;
	double potential = 0;

	bond_forces(&molecules[i], &forces[i]);
	for (long step = 1; step <= partners; step++)
		potential += pair_forces(i, (i + step) % n, forces);

	pthread_mutex_lock(&energy.lock);
	energy.potential += potential;
	energy.molecules = latest(&energy.molecules, before) + 1; /* I */ /* R */
	pthread_mutex_unlock(&energy.lock);
}

static void add_forces(struct molecule *molecule, const struct forces *forces)
{
	pthread_mutex_lock(&molecule->lock);
	for (int site = 0; site < NR_SITES; site++)
		molecule->forces.on[site] = plus(molecule->forces.on[site], forces->on[site]);
	pthread_mutex_unlock(&molecule->lock);
}

static void advance(struct molecule *molecule)
{
	for (int site = 0; site < NR_SITES; site++) {
		struct vector *velocity = &molecule->velocity[site];

		*velocity =
			add_scaled(*velocity, TIME_STEP / masses[site], molecule->forces.on[site]);
		molecule->position[site] =
			add_scaled(molecule->position[site], TIME_STEP, *velocity);
		molecule->forces.on[site] = (struct vector){ 0 };
	}
}

static void repeat(int id)
{
	const long first = share(options.size, id), end = share(options.size, id + 1);
	struct forces *forces = private_forces + id * options.size;

	for (long i = first; i < end; i++)
		advance(&molecules[i]);
	barrier();
	memset(forces, 0, options.size * sizeof(*forces));
	for (long i = first; i < end; i++)
		molecule_forces(i, forces);
	for (long step = 0; step < options.size; step++) {
		const long i = (first + step) % options.size;

		add_forces(&molecules[i], &forces[i]);
	}
}

/* The error in the last step's force on one oxygen, against a serial sum over all partners. */
static double force_error(long i)
{
	struct forces *forces = alloc_pages(options.size, sizeof(*forces));

	bond_forces(&molecules[i], &forces[i]);
	for (long j = 0; j < options.size; j++)
		if (j != i)
			pair_forces(i, j, forces);
	return squared(minus(forces[i].on[0], molecules[i].forces.on[0]));
}

static void check(void)
{
	struct vector momentum = { 0 };

	for (long i = 0; i < options.size; i++)
		for (int site = 0; site < NR_SITES; site++)
			momentum = add_scaled(momentum, masses[site], molecules[i].velocity[site]);
	verify(squared(momentum) < 1e-12, "momentum is conserved");
	verify(force_error(0) + force_error(options.size / 2) < 1e-12, "forces equal serial sums");
	verify(energy.potential < 0, "the liquid holds together");
	verify_updates(energy.molecules, options.size * options.repetitions,
		       "every molecule is counted");
}

const struct workload workload = {
	.size_meaning = "number of molecules",
	.min_size = 27,
	.max_size = 1L << 16,
	.presets = { { 64, 4 }, { 512, 11 }, { 512, 110 } },
	.init = init,
	.repeat = repeat,
	.check = check,
};
