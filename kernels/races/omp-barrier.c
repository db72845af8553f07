// SPDX-License-Identifier: GPL-2.0
/* One OpenMP loop fills an array and the next reverses it, with no barrier in between. */
#define NR_VALUES 32

long squares[NR_VALUES], reversed[NR_VALUES];

int main(void)
{
#pragma omp parallel num_threads(2)
	{
#pragma omp for schedule(static) nowait
		for (long i = 0; i < NR_VALUES; i++)
			squares[i] = i * i; /* R */
#ifdef FIXED
#pragma omp barrier
#endif
#pragma omp for schedule(static)
		for (long i = 0; i < NR_VALUES; i++)
			reversed[i] = squares[NR_VALUES - 1 - i]; /* I */
	}
	return 0;
}
