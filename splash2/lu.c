// SPDX-License-Identifier: GPL-2.0
/*
 * Dense LU factorisation without pivoting, in contiguous 16x16 blocks that are
 * scattered over the threads. In each step one owner factors the diagonal block,
 * the perimeter's owners read it, and the interior's owners read the perimeter.
 *
 * The planted bug: a thread reads the total of block updates before it works on
 * a row of blocks, and writes back that total plus its own.
 */
#include <math.h>

#include "workload.h"

#define B 16

struct block {
	double at[B][B];
};

static long nr_blocks, order;
static struct block *blocks;

static struct {
	long block_updates;
	pthread_mutex_t lock;
} stats = { .lock = PTHREAD_MUTEX_INITIALIZER };

static struct block *block(long row, long column)
{
	return &blocks[row * nr_blocks + column];
}

static bool owns(int id, long row, long column)
{
	return (row * (nr_blocks | 1) + column) % options.nr_threads == id;
}

/* A dominant diagonal makes pivoting needless. */
static double input(long row, long column)
{
	return uniform(options.seed, row * order + column) + (row == column ? (double)order : 0);
}

static void init(void)
{
	nr_blocks = options.size / B;
	order = nr_blocks * B;
	blocks = alloc_pages(nr_blocks * nr_blocks, sizeof(*blocks));
}

static void fill(long row, long column)
{
	struct block *a = block(row, column);

	for (long i = 0; i < B; i++)
		for (long j = 0; j < B; j++)
			a->at[i][j] = input(row * B + i, column * B + j);
}

static void subtract_row(double *row, const double *other, double factor, int from)
{
	for (int j = from; j < B; j++)
		row[j] -= factor * other[j];
}

/* Solves X U = A in place. With @a as @diagonal, this factors the diagonal block. */
static void eliminate(struct block *a, const struct block *diagonal)
{
	for (int k = 0; k < B; k++) {
		for (int i = a == diagonal ? k + 1 : 0; i < B; i++) {
			a->at[i][k] /= diagonal->at[k][k];
			subtract_row(a->at[i], diagonal->at[k], a->at[i][k], k + 1);
		}
	}
}

/* Solves L X = A in place. */
static void substitute(struct block *a, const struct block *diagonal)
{
	for (int k = 0; k < B; k++)
		for (int i = k + 1; i < B; i++)
			subtract_row(a->at[i], a->at[k], diagonal->at[i][k], 0);
}

static void subtract_product(struct block *a, const struct block *left, const struct block *top)
{
	for (int i = 0; i < B; i++)
		for (int k = 0; k < B; k++)
			subtract_row(a->at[i], top->at[k], left->at[i][k], 0);
}

static long block_updates(void)
{
	pthread_mutex_lock(&stats.lock);
	const long total = stats.block_updates; /* P */

	pthread_mutex_unlock(&stats.lock);
	return total;
}

static void update_row(int id, long step, long row)
{
	const long before = options.bug ? block_updates() : 0;
	long updates = 0;

	for (long column = step + 1; column < nr_blocks; column++) {
		if (owns(id, row, column)) {
			subtract_product(block(row, column), block(row, step), block(step, column));
			updates++;
		}
	}
	pthread_mutex_lock(&stats.lock);
	stats.block_updates = latest(&stats.block_updates, before) + updates; /* I */ /* R */
	pthread_mutex_unlock(&stats.lock);
}

static void repeat(int id)
{
	for (long row = 0; row < nr_blocks; row++)
		for (long column = 0; column < nr_blocks; column++)
			if (owns(id, row, column))
				fill(row, column);

	for (long step = 0; step < nr_blocks; step++) {
		struct block *diagonal = block(step, step);

		if (owns(id, step, step))
			eliminate(diagonal, diagonal);
		barrier();
		for (long i = step + 1; i < nr_blocks; i++) {
			if (owns(id, i, step))
				eliminate(block(i, step), diagonal);
			if (owns(id, step, i))
				substitute(block(step, i), diagonal);
		}
		barrier();
		for (long row = step + 1; row < nr_blocks; row++)
			update_row(id, step, row);
	}
}

static double element(long row, long column)
{
	return block(row / B, column / B)->at[row % B][column % B];
}

/* Multiplies a vector of ones by U and then L, which must give the input's row sums. */
static void check(void)
{
	double *upper_sums = alloc_pages(order, sizeof(*upper_sums));
	const long products = (nr_blocks - 1) * nr_blocks * (2 * nr_blocks - 1) / 6;
	bool equal = true;

	for (long i = 0; i < order; i++) {
		double residual = 0;

		for (long j = i; j < order; j++)
			upper_sums[i] += element(i, j);
		for (long j = 0; j < order; j++)
			residual += input(i, j);
		for (long j = 0; j < i; j++)
			residual -= element(i, j) * upper_sums[j];
		equal &= fabs(residual - upper_sums[i]) < 1e-9 * (double)order;
	}
	verify(equal, "L times U is the input");
	verify_updates(stats.block_updates, products * options.repetitions,
		       "every block update is counted");
}

const struct workload workload = {
	.size_meaning = "order of the matrix, rounded down to a multiple of 16",
	.min_size = 2L * B,
	.max_size = 8192,
	.presets = { { 80, 2 }, { 256, 7 }, { 256, 70 } },
	.init = init,
	.repeat = repeat,
	.check = check,
};
