// SPDX-License-Identifier: GPL-2.0
/* An OpenMP loop draws random numbers from a seed that should have been private. */
#define NR_SAMPLES 32

unsigned int noise[NR_SAMPLES];

static unsigned int next_random(unsigned int *seed)
{
	return *seed = *seed * 69069 + 1; /* R */ /* I */
}

int main(void)
{
	unsigned int seed = 1;

#ifdef FIXED
#pragma omp parallel for num_threads(2) schedule(static) firstprivate(seed)
#else
#pragma omp parallel for num_threads(2) schedule(static)
#endif
	for (int i = 0; i < NR_SAMPLES; i++)
		noise[i] = next_random(&seed);
	return 0;
}
