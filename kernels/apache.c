// SPDX-License-Identifier: GPL-2.0
/*
 * A buffered log writer copies a record to the end of the buffer, then advances
 * the end. If another writer comes in between, both use the same place, and the
 * log is left with a hole. The twin takes a lock.
 */
#include <string.h>

#include "harness.h"

#define RECORD_BYTES 8

static struct {
	size_t end;
	pthread_mutex_t lock;
	char text[2 * RECORD_BYTES];
} access_log = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void log_request(const char *record)
{
	twin_lock(&access_log.lock);
	memcpy(access_log.text + access_log.end, record, RECORD_BYTES); /* P */
	window();
	access_log.end += RECORD_BYTES; /* I */ /* R */
	twin_unlock(&access_log.lock);
}

void setup(void)
{
	access_log.end = 0;
	memset(access_log.text, 0, sizeof(access_log.text));
}

void victim(void)
{
	log_request("GET /a\r\n");
}

void intruder(void)
{
	log_request("GET /b\r\n");
}

void check(void)
{
	expect(access_log.text[RECORD_BYTES] == 'G', "one log record overwrote another");
}
