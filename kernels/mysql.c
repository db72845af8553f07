// SPDX-License-Identifier: GPL-2.0
/*
 * Log rotation closes the log and opens the next file. An insert that looks at
 * the state in between, without the log's lock, takes logging to be switched off
 * and leaves no record. The twin's insert takes the lock before it looks.
 */
#include "harness.h"

enum log_state { LOG_CLOSED, LOG_OPEN };

static struct {
	enum log_state state;
	int file_number;
	pthread_mutex_t lock;
} binlog = { .state = LOG_OPEN, .lock = PTHREAD_MUTEX_INITIALIZER };

static void rotate_log(void)
{
	lock(&binlog.lock);
	binlog.state = LOG_CLOSED; /* P */
	binlog.file_number++;
	window();
	binlog.state = LOG_OPEN; /* I */
	unlock(&binlog.lock);
}

/* Returns whether the row was logged. */
static bool insert_row(void)
{
	twin_lock(&binlog.lock);
	const enum log_state state = binlog.state; /* R */

	twin_unlock(&binlog.lock);
	return state == LOG_OPEN;
}

void victim(void)
{
	rotate_log();
}

void intruder(void)
{
	expect(insert_row(), "an insert is missing from the log");
}
