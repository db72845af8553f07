// SPDX-License-Identifier: GPL-2.0
/* One thread copies a frame with memcpy(), while another stores a pixel in it. */
#include <stdatomic.h>
#include <string.h>

#include "timing.h"

struct frame {
	size_t size;
	char pixels[200];
} frame = { .size = sizeof(frame.pixels) };

char screenshot[sizeof(frame.pixels)];
atomic_flag busy = ATOMIC_FLAG_INIT;

static void lock_frame(void)
{
#ifdef FIXED
	while (atomic_flag_test_and_set_explicit(&busy, memory_order_acquire))
		sched_yield();
#endif
}

static void unlock_frame(void)
{
#ifdef FIXED
	atomic_flag_clear_explicit(&busy, memory_order_release);
#endif
}

static void *draw(void *arg)
{
	meet();
	lock_frame();
	frame.pixels[77] = 1; /* R */
	unlock_frame();
	return arg;
}

static void *capture(void *arg)
{
	meet();
	lock_frame();
	memcpy(screenshot, frame.pixels, frame.size); /* I */
	unlock_frame();
	return arg;
}

int main(void)
{
	run_pair(draw, capture, NULL);
	return 0;
}
