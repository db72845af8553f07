// SPDX-License-Identifier: GPL-2.0
/* A lost update between two OpenMP critical sections. The twin uses one. */
#undef NDEBUG
#include <assert.h>

#include "twin.h"

static long balance = 100;

static void deposit(long amount)
{
	long seen;

	if (correct) {
#pragma omp critical
		balance += amount;
		return;
	}
#pragma omp critical
	seen = balance;
#pragma omp critical
	balance = seen + amount;
}

int main(int argc, char **argv)
{
	choose_twin(argc, argv);
#pragma omp parallel num_threads(2)
	deposit(10);
	assert(balance == 120);
	return 0;
}
