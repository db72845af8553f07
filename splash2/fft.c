// SPDX-License-Identifier: GPL-2.0
/*
 * A complex one-dimensional FFT by the six-step method. The points form a square
 * matrix; each thread transforms its own rows, and three transposes carry data
 * from every thread to every other. A repetition goes forward and back.
 *
 * The planted bug: the count of transformed rows is read before a row's
 * transform and written after it.
 */
#include <complex.h>
#include <math.h>

#include "workload.h"

#define TILE 8

static long side, nr_points;
static double complex *data, *scratch, *row_roots, *twiddles;
static double complex first_harmonic;

static struct {
	long rows_done;
	pthread_mutex_t lock;
} stats = { .lock = PTHREAD_MUTEX_INITIALIZER };

static double complex input(long i)
{
	return uniform(options.seed, 2 * i) + uniform(options.seed, 2 * i + 1) * _Complex_I;
}

static double complex root(long k, long n)
{
	return cexp(-2 * M_PI * _Complex_I * (double)k / (double)n);
}

static void init(void)
{
	side = 1L << (options.size / 2);
	nr_points = side * side;
	data = alloc_pages(nr_points, sizeof(*data));
	scratch = alloc_pages(nr_points, sizeof(*scratch));
	twiddles = alloc_pages(nr_points, sizeof(*twiddles));
	row_roots = alloc_pages(side, sizeof(*row_roots));
	for (long row = 0; row < side; row++) {
		const double complex step = root(row, nr_points);
		double complex twiddle = 1;

		row_roots[row] = root(row, side);
		for (long i = row * side; i < (row + 1) * side; i++) {
			data[i] = input(i);
			twiddles[i] = twiddle;
			twiddle *= step;
		}
	}
}

static void transpose(double complex *to, const double complex *from, int id)
{
	const long first = share(side, id), end = share(side, id + 1);

	barrier();
	for (long tile = 0; tile < side; tile += TILE)
		for (long row = first; row < end; row++)
			for (long column = tile; column < tile + TILE; column++)
				to[row * side + column] = from[column * side + row];
}

static void reverse_bits(double complex *row)
{
	for (long i = 1, j = 0; i < side; i++) {
		long bit = side / 2;

		for (; j & bit; bit /= 2)
			j ^= bit;
		j |= bit;
		if (i < j) {
			const double complex held = row[i];

			row[i] = row[j];
			row[j] = held;
		}
	}
}

static void butterflies(double complex *row)
{
	for (long half = 1; half < side; half *= 2) {
		const long stride = side / (2 * half);

		for (long start = 0; start < side; start += 2 * half) {
			for (long k = 0; k < half; k++) {
				double complex *even = row + start + k;
				const double complex odd = even[half] * row_roots[k * stride];

				even[half] = *even - odd;
				*even += odd;
			}
		}
	}
}

static long rows_done(void)
{
	pthread_mutex_lock(&stats.lock);
	const long count = stats.rows_done; /* P */

	pthread_mutex_unlock(&stats.lock);
	return count;
}

static void transform_row(double complex *row)
{
	const long before = options.bug ? rows_done() : 0;

	reverse_bits(row);
	butterflies(row);
	pthread_mutex_lock(&stats.lock);
	stats.rows_done = latest(&stats.rows_done, before) + 1; /* I */ /* R */
	pthread_mutex_unlock(&stats.lock);
}

/* Leaves the transform of @from in @to, and destroys @from. */
static void transform(double complex *to, double complex *from, int id)
{
	const long first = share(side, id), end = share(side, id + 1);

	transpose(to, from, id);
	for (long row = first; row < end; row++) {
		transform_row(to + row * side);
		for (long i = row * side; i < (row + 1) * side; i++)
			to[i] *= twiddles[i];
	}
	transpose(from, to, id);
	for (long row = first; row < end; row++)
		transform_row(from + row * side);
	transpose(to, from, id);
}

/* Conjugating before and after a transform inverts it. */
static void conjugate(double complex *points, double scale, int id)
{
	for (long i = share(side, id) * side; i < share(side, id + 1) * side; i++)
		points[i] = conj(points[i]) * scale;
}

static void repeat(int id)
{
	transform(scratch, data, id);
	if (share(side, id) == 0 && share(side, id + 1) > 0)
		first_harmonic = scratch[1];
	conjugate(scratch, 1, id);
	transform(data, scratch, id);
	conjugate(data, 1 / (double)nr_points, id);
}

static void check(void)
{
	const double complex step = root(1, nr_points);
	double complex harmonic = 0, phase = 1;
	bool restored = true;

	for (long i = 0; i < nr_points; i++) {
		const double complex point = input(i), error = data[i] - point;

		restored &= fabs(creal(error)) + fabs(cimag(error)) < 1e-6;
		harmonic += point * phase;
		phase *= step;
	}
	verify(restored, "the inverse transform restores the input");
	verify(cabs(harmonic - first_harmonic) < 1e-7 * (double)nr_points,
	       "the first harmonic equals its direct sum");
	verify_updates(stats.rows_done, 4 * side * options.repetitions, "every row is counted");
}

const struct workload workload = {
	.size_meaning = "log2 of the number of points, rounded down to even",
	.min_size = 6,
	.max_size = 24,
	.presets = { { 10, 3 }, { 16, 4 }, { 16, 40 } },
	.init = init,
	.repeat = repeat,
	.check = check,
};
