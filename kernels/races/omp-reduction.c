// SPDX-License-Identifier: GPL-2.0
/* An OpenMP loop adds up an array, and lacks the reduction clause. */
#define NR_VALUES 32

long values[NR_VALUES];
/* Or else gcc moves its load out of the loop, and off the marked line. */
volatile long sum;

int main(void)
{
	for (int i = 0; i < NR_VALUES; i++)
		values[i] = i;
#ifdef FIXED
#pragma omp parallel for num_threads(2) schedule(static) reduction(+ : sum)
#else
#pragma omp parallel for num_threads(2) schedule(static)
#endif
	for (int i = 0; i < NR_VALUES; i++)
		sum += values[i]; /* R */ /* I */
	return 0;
}
