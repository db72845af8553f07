// SPDX-License-Identifier: GPL-2.0
/*
 * An exporter changes a process-wide setting for a moment and puts it back.
 * Another thread formats a number meanwhile. The twin locks the setting.
 */
#include "harness.h"

static struct {
	char decimal_point;
	pthread_mutex_t lock;
} format = { ',', PTHREAD_MUTEX_INITIALIZER };

static void export_csv(void)
{
	twin_lock(&format.lock);
	const char saved = format.decimal_point;

	format.decimal_point = '.'; /* P */
	window();
	format.decimal_point = saved; /* I */
	twin_unlock(&format.lock);
}

static char separator_for_display(void)
{
	twin_lock(&format.lock);
	const char point = format.decimal_point; /* R */

	twin_unlock(&format.lock);
	return point;
}

void victim(void)
{
	export_csv();
}

void intruder(void)
{
	expect(separator_for_display() == ',', "the exporter's setting leaked");
}
