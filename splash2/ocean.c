// SPDX-License-Identifier: GPL-2.0
/*
 * The core of an ocean simulation: the stream function of a wind-driven basin,
 * from Poisson's equation, by multigrid V-cycles with red-black Gauss-Seidel
 * relaxation. Each thread owns a band of rows and reads its neighbours' edges.
 * A repetition solves from rest, and reduces the residual after each cycle.
 *
 * The planted bug: the count of rows in that reduction is read before a row's
 * residual is summed and written after it.
 */
#include <math.h>
#include <string.h>

#include "workload.h"

#define MAX_LEVELS 12
#define NR_CYCLES 3
#define NR_SWEEPS 2

/* Points 0 and @cells of each row and column are the shore, which stays at zero. */
struct grid {
	long cells;
	double *psi, *forcing, *residual;
};

static struct grid grids[MAX_LEVELS];
static int nr_levels;
static double initial_error;

static struct {
	long rows;
	double squares[NR_CYCLES];
	pthread_mutex_t lock;
} reduction = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void init(void)
{
	const long cells = 1L << options.size;

	nr_levels = (int)options.size;
	for (int level = 0; level < nr_levels; level++) {
		struct grid *grid = &grids[level];
		const long width = (cells >> level) + 1;

		grid->cells = width - 1;
		grid->psi = alloc_pages(width * width, sizeof(double));
		grid->forcing = alloc_pages(width * width, sizeof(double));
		grid->residual = alloc_pages(width * width, sizeof(double));
	}
	for (long row = 1; row < cells; row++) {
		const double wind = sin(M_PI * (double)row / (double)cells);

		for (long i = row * (cells + 1) + 1; i < row * (cells + 1) + cells; i++) {
			const double forcing = wind + uniform(options.seed, i) - 0.5;

			grids[0].forcing[i] = forcing;
			initial_error += forcing * forcing;
		}
	}
}

static long first_row(const struct grid *grid, int id)
{
	return 1 + share(grid->cells - 1, id);
}

static double neighbours(const double *point, long width)
{
	return point[-1] + point[1] + point[-width] + point[width];
}

static void relax(const struct grid *grid, int id)
{
	const long width = grid->cells + 1;

	for (int colour = 0; colour < 2 * NR_SWEEPS; colour++) {
		for (long row = first_row(grid, id); row < first_row(grid, id + 1); row++) {
			double *psi = grid->psi + row * width;
			const double *forcing = grid->forcing + row * width;

			for (long j = 1 + (row + colour) % 2; j < grid->cells; j += 2)
				psi[j] = (neighbours(psi + j, width) + forcing[j]) / 4;
		}
		barrier();
	}
}

/* Stores a row's residuals, and returns the sum of their squares. */
static double row_residual(const struct grid *grid, long row)
{
	const long width = grid->cells + 1;
	double squares = 0;

	for (long i = row * width + 1; i < row * width + grid->cells; i++) {
		const double *psi = grid->psi + i;
		const double residual = grid->forcing[i] + neighbours(psi, width) - 4 * *psi;

		grid->residual[i] = residual;
		squares += residual * residual;
	}
	return squares;
}

/* Full weighting, times four because the coarse cells are twice as wide. */
static void restrict_residual(const struct grid *coarse, const struct grid *fine, int id)
{
	const long width = fine->cells + 1;

	for (long row = first_row(fine, id); row < first_row(fine, id + 1); row++)
		row_residual(fine, row);
	barrier();
	for (long row = first_row(coarse, id); row < first_row(coarse, id + 1); row++) {
		for (long j = 1; j < coarse->cells; j++) {
			const double *r = fine->residual + 2 * (row * width + j);
			const double corners =
				r[-width - 1] + r[-width + 1] + r[width - 1] + r[width + 1];
			const long i = row * (coarse->cells + 1) + j;

			coarse->forcing[i] = *r + neighbours(r, width) / 2 + corners / 4;
			coarse->psi[i] = 0;
		}
	}
	barrier();
}

static void interpolate(const struct grid *fine, const struct grid *coarse, int id)
{
	for (long row = first_row(fine, id); row < first_row(fine, id + 1); row++) {
		const double *above = coarse->psi + row / 2 * (coarse->cells + 1);
		const double *below = coarse->psi + (row + 1) / 2 * (coarse->cells + 1);
		double *psi = fine->psi + row * (fine->cells + 1);

		for (long j = 1; j < fine->cells; j++) {
			const long left = j / 2, right = (j + 1) / 2;

			psi[j] += (above[left] + above[right] + below[left] + below[right]) / 4;
		}
	}
	barrier();
}

static void v_cycle(int id)
{
	for (int level = 0; level < nr_levels - 1; level++) {
		relax(&grids[level], id);
		restrict_residual(&grids[level + 1], &grids[level], id);
	}
	for (int level = nr_levels - 1; level > 0; level--) {
		relax(&grids[level], id);
		interpolate(&grids[level - 1], &grids[level], id);
	}
	relax(&grids[0], id);
}

static long rows_reduced(void)
{
	pthread_mutex_lock(&reduction.lock);
	const long rows = reduction.rows; /* P */

	pthread_mutex_unlock(&reduction.lock);
	return rows;
}

static void reduce_row(long row, int cycle)
{
	const long before = options.bug ? rows_reduced() : 0;
	const double squares = row_residual(&grids[0], row);

	pthread_mutex_lock(&reduction.lock);
	reduction.squares[cycle] += squares;
	reduction.rows = latest(&reduction.rows, before) + 1; /* I */ /* R */
	pthread_mutex_unlock(&reduction.lock);
}

static void repeat(int id)
{
	const struct grid *grid = &grids[0];
	const long first = first_row(grid, id), end = first_row(grid, id + 1);
	const long width = grid->cells + 1;

	memset(grid->psi + first * width, 0, (end - first) * width * sizeof(double));
	for (int cycle = 0; cycle < NR_CYCLES; cycle++) {
		barrier();
		v_cycle(id);
		for (long row = first; row < end; row++)
			reduce_row(row, cycle);
	}
}

static void check(void)
{
	const double reduced = reduction.squares[NR_CYCLES - 1] / (double)options.repetitions;
	double squares = 0;

	for (long row = 1; row < grids[0].cells; row++)
		squares += row_residual(&grids[0], row);
	verify(squares < 1e-5 * initial_error, "the solver converges");
	verify(fabs(reduced - squares) < 1e-6 * squares, "the reduction equals a serial sum");
	verify_updates(reduction.rows, (grids[0].cells - 1) * NR_CYCLES * options.repetitions,
		       "every row is counted");
}

const struct workload workload = {
	.size_meaning = "log2 of the cells along a side",
	.min_size = 3,
	.max_size = MAX_LEVELS,
	.presets = { { 6, 1 }, { 8, 5 }, { 8, 50 } },
	.init = init,
	.repeat = repeat,
	.check = check,
};
