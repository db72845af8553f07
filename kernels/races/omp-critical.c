// SPDX-License-Identifier: GPL-2.0
/* An OpenMP loop fills a histogram, outside any critical section. */
#define NR_BINS 4

long histogram[NR_BINS];

int main(void)
{
#pragma omp parallel for num_threads(2) schedule(static)
	for (int i = 0; i < 32; i++) {
#ifdef FIXED
#pragma omp critical
#endif
		histogram[i % NR_BINS]++; /* R */ /* I */
	}
	return 0;
}
