// SPDX-License-Identifier: GPL-2.0
/* One thread moves a position and another copies it, with nothing to keep the copy whole. */
#include <stdatomic.h>

#include "timing.h"

#define NR_STEPS 10

struct point {
	int x, y;
};

#ifdef FIXED
static atomic_uint sequence;
static struct {
	atomic_int x, y;
} position;

static void set_position(struct point point)
{
	const unsigned int before = atomic_load_explicit(&sequence, memory_order_relaxed);

	atomic_store_explicit(&sequence, before + 1, memory_order_relaxed);
	atomic_thread_fence(memory_order_release);
	atomic_store_explicit(&position.x, point.x, memory_order_relaxed);
	atomic_store_explicit(&position.y, point.y, memory_order_relaxed);
	atomic_store_explicit(&sequence, before + 2, memory_order_release);
}

static struct point get_position(void)
{
	for (;; sched_yield()) {
		const unsigned int before = atomic_load_explicit(&sequence, memory_order_acquire);
		struct point point;

		point.x = atomic_load_explicit(&position.x, memory_order_relaxed);
		point.y = atomic_load_explicit(&position.y, memory_order_relaxed);
		atomic_thread_fence(memory_order_acquire);
		if (before % 2 == 0 &&
		    before == atomic_load_explicit(&sequence, memory_order_relaxed))
			return point;
	}
}
#else
struct point position;

static void set_position(struct point point)
{
	position = point; /* R */
}

static struct point get_position(void)
{
	return position; /* I */
}
#endif

struct point trail[NR_STEPS];

static void *move(void *arg)
{
	meet();
	for (int i = 1; i <= NR_STEPS; i++) {
		set_position((struct point){ i, -i });
		sched_yield();
	}
	return arg;
}

static void *track(void *arg)
{
	meet();
	for (int i = 0; i < NR_STEPS; i++) {
		trail[i] = get_position();
		sched_yield();
	}
	return arg;
}

int main(void)
{
	run_pair(move, track, NULL);
	return 0;
}
