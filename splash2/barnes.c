// SPDX-License-Identifier: GPL-2.0
/*
 * Barnes-Hut gravity. In each time step the threads insert their bodies into one
 * octree under a lock for each cell, sum the masses of its subtrees, and walk it
 * for the force on each body. A repetition is one step.
 *
 * The planted bug: a subtree's population is read before an insertion into that
 * subtree and written after it. The counts live in heap cells.
 */
#include <err.h>
#include <math.h>
#include <string.h>

#include "vector.h"
#include "workload.h"

#define THETA 0.9 /* a cell looks like a point when its width over its distance is less */
#define SOFTENING 0.05
#define TIME_STEP 0.002
#define ROOT_WIDTH 64.0 /* bodies are reflected at the walls */
#define SPARE_CELLS 256 /* for each thread, as one close pair makes a deep chain of them */
#define NR_SAMPLES 16

struct node {
	bool is_cell;
	double mass;
	struct vector position;
};

struct body {
	struct node node;
	struct vector velocity, acceleration;
};

struct cell {
	struct node node;
	pthread_mutex_t lock;
	struct vector centre;
	double width;
	struct node *children[8];
};

/* The root's children are permanent, and are the units in which masses are summed. */
struct subtree {
	struct cell top;
	long population; /* insertions in all steps so far, under top.lock */
};

struct pool {
	struct cell *next, *end;
};

static struct body *bodies;
static struct subtree *subtrees;
static struct cell *cells;
static long cells_per_thread;

static int octant(struct vector point, struct vector centre)
{
	return (point.x > centre.x) | (point.y > centre.y) << 1 | (point.z > centre.z) << 2;
}

static void place_cell(struct cell *cell, struct vector parent, double parent_width, int index)
{
	const struct vector corner = { index & 1 ? 1 : -1, index & 2 ? 1 : -1, index & 4 ? 1 : -1 };

	*cell = (struct cell){
		.node.is_cell = true,
		.centre = add_scaled(parent, parent_width / 4, corner),
		.width = parent_width / 2,
	};
	pthread_mutex_init(&cell->lock, NULL);
}

static void init(void)
{
	cells_per_thread = 2 * options.size / options.nr_threads + SPARE_CELLS;
	cells = alloc_pages(cells_per_thread * options.nr_threads, sizeof(*cells));
	bodies = alloc_pages(options.size, sizeof(*bodies));
	subtrees = alloc_pages(8, sizeof(*subtrees));
	for (int i = 0; i < 8; i++)
		place_cell(&subtrees[i].top, (struct vector){ 0 }, ROOT_WIDTH, i);
	for (long i = 0; i < options.size; i++) {
		const struct vector point = random_vector(options.seed, 2 * i);

		/* Denser towards the middle, like a star cluster. */
		bodies[i].node.position = scaled(2 + 8 * squared(point), point);
		bodies[i].node.mass = 1 / (double)options.size;
		bodies[i].velocity = random_vector(options.seed, 2 * i + 1);
	}
}

static struct node *push_down(struct node *body, const struct cell *parent, int index,
			      struct pool *pool)
{
	if (pool->next == pool->end)
		errx(EXIT_TROUBLE, "out of cells; choose another seed");
	struct cell *cell = pool->next++;

	place_cell(cell, parent->centre, parent->width, index);
	cell->children[octant(body->position, cell->centre)] = body;
	return &cell->node;
}

static void insert(struct cell *cell, struct node *body, struct pool *pool)
{
	while (cell) {
		const int index = octant(body->position, cell->centre);

		pthread_mutex_lock(&cell->lock);
		struct node *child = cell->children[index];

		if (!child)
			cell->children[index] = body;
		else if (!child->is_cell)
			cell->children[index] = child = push_down(child, cell, index, pool);
		pthread_mutex_unlock(&cell->lock);
		cell = (struct cell *)child;
	}
}

static long population(struct subtree *subtree)
{
	pthread_mutex_lock(&subtree->top.lock);
	const long count = subtree->population; /* P */

	pthread_mutex_unlock(&subtree->top.lock);
	return count;
}

static void load_body(struct node *body, struct pool *pool)
{
	struct subtree *subtree = &subtrees[octant(body->position, (struct vector){ 0 })];
	const long before = options.bug ? population(subtree) : 0;

	insert(&subtree->top, body, pool);
	pthread_mutex_lock(&subtree->top.lock);
	subtree->population = latest(&subtree->population, before) + 1; /* I */ /* R */
	pthread_mutex_unlock(&subtree->top.lock);
}

static void sum_masses(struct cell *cell)
{
	struct vector moment = { 0 };
	double mass = 0;

	for (int i = 0; i < 8; i++) {
		struct node *child = cell->children[i];

		if (!child)
			continue;
		if (child->is_cell)
			sum_masses((struct cell *)child);
		mass += child->mass;
		moment = add_scaled(moment, child->mass, child->position);
	}
	cell->node.mass = mass;
	cell->node.position = mass > 0 ? scaled(1 / mass, moment) : cell->centre;
}

static struct vector pull(double mass, struct vector offset)
{
	const double r2 = squared(offset) + SOFTENING * SOFTENING;

	return scaled(mass / (r2 * sqrt(r2)), offset);
}

static struct vector walk(const struct node *node, struct vector point)
{
	const struct vector offset = minus(node->position, point);
	const struct cell *cell = (const struct cell *)node;
	struct vector sum = { 0 };

	if (!node->is_cell || cell->width * cell->width < THETA * THETA * squared(offset))
		return pull(node->mass, offset);
	for (int i = 0; i < 8; i++)
		if (cell->children[i])
			sum = plus(sum, walk(cell->children[i], point));
	return sum;
}

static void advance(struct body *body)
{
	const struct vector from = body->node.position;

	body->velocity = add_scaled(body->velocity, TIME_STEP, body->acceleration);
	body->node.position = add_scaled(from, TIME_STEP, body->velocity);
	if (squared(body->node.position) > ROOT_WIDTH * ROOT_WIDTH / 4) {
		body->node.position = from;
		body->velocity = scaled(-1, body->velocity);
	}
}

static void repeat(int id)
{
	const long first = share(options.size, id), end = share(options.size, id + 1);
	struct pool pool = { cells + id * cells_per_thread, cells + (id + 1) * cells_per_thread };

	for (long i = first; i < end; i++)
		advance(&bodies[i]);
	for (long i = share(8, id); i < share(8, id + 1); i++)
		memset(subtrees[i].top.children, 0, sizeof(subtrees[i].top.children));
	barrier();
	for (long i = first; i < end; i++)
		load_body(&bodies[i].node, &pool);
	barrier();
	for (long i = share(8, id); i < share(8, id + 1); i++)
		sum_masses(&subtrees[i].top);
	barrier();
	for (long i = first; i < end; i++) {
		struct vector sum = { 0 };

		for (int j = 0; j < 8; j++)
			sum = plus(sum, walk(&subtrees[j].top.node, bodies[i].node.position));
		bodies[i].acceleration = sum;
	}
}

static void check(void)
{
	double mass = 0, error = 0, magnitude = 0;
	long insertions = 0;

	for (int i = 0; i < 8; i++) {
		mass += subtrees[i].top.node.mass;
		insertions += subtrees[i].population;
	}
	for (long sample = 0; sample < NR_SAMPLES; sample++) {
		const struct body *body = &bodies[sample * options.size / NR_SAMPLES];
		struct vector direct = { 0 };

		for (long i = 0; i < options.size; i++) {
			const struct node *other = &bodies[i].node;
			const struct vector offset = minus(other->position, body->node.position);

			direct = plus(direct, pull(other->mass, offset));
		}
		error += squared(minus(direct, body->acceleration));
		magnitude += squared(direct);
	}
	verify(fabs(mass - 1) < 1e-9, "the tree holds every body");
	verify(error < 0.01 * magnitude, "forces are within 10% of direct sums");
	verify_updates(insertions, options.size * options.repetitions, "every body is counted");
}

const struct workload workload = {
	.size_meaning = "number of bodies",
	.min_size = NR_SAMPLES,
	.max_size = 1L << 22,
	.presets = { { 256, 2 }, { 2048, 6 }, { 2048, 60 } },
	.init = init,
	.repeat = repeat,
	.check = check,
};
