// SPDX-License-Identifier: GPL-2.0
/*
 * A Chase-Lev work-stealing deque. The owner claims the last task with a plain store to
 * top, so a thief that has already seen the task runs it too. The twin compares and swaps.
 */
#include <stdatomic.h>

#include "../threads.h"

#define NR_THREADS 3
#define NR_TASKS 2
#define NO_TASK (-1)

static atomic_int nr_runs[NR_TASKS];
static struct {
	atomic_long top, bottom;
	atomic_int tasks[NR_TASKS];
} deque;

static void push(int task)
{
	const long bottom = deque.bottom;

	deque.tasks[bottom % NR_TASKS] = task;
	deque.bottom = bottom + 1;
}

static int take(void)
{
	const long last = deque.bottom - 1;
	int task = NO_TASK;
	long top;

	deque.bottom = last; /* cause */
	top = deque.top; /* cause */
	if (top <= last)
		task = deque.tasks[last % NR_TASKS];
	if (top < last)
		return task;
	if (top == last) {
		if (!correct)
			deque.top = top + 1; /* cause */
		else if (!atomic_compare_exchange_strong(&deque.top, &top, top + 1))
			task = NO_TASK;
	}
	deque.bottom = last + 1;
	return task;
}

static int steal(void)
{
	long top = deque.top; /* cause */
	int task;

	if (top >= deque.bottom) /* cause */
		return NO_TASK;
	task = deque.tasks[top % NR_TASKS];
	if (!atomic_compare_exchange_strong(&deque.top, &top, top + 1)) /* cause */
		return NO_TASK;
	return task;
}

static void run(int task)
{
	if (task != NO_TASK)
		nr_runs[task]++;
}

static void *owner(void *arg)
{
	for (int i = 0; i < NR_TASKS; i++)
		push(i);
	for (int i = 0; i < NR_TASKS; i++)
		run(take());
	return arg;
}

static void *thief(void *arg)
{
	run(steal());
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *const roles[] = { owner, thief, thief };

	read_switch(argc, argv);
	run_threads(roles, NR_THREADS);
	for (int i = 0; i < NR_TASKS; i++)
		assert(nr_runs[i] == 1);
	return 0;
}
