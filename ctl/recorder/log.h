/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a thread logs. Record files hold these bytes as they are, so a change here needs a new
 * format number. Documentation/internals/record.md describes them.
 */
#ifndef AVIOCTL_RECORDER_LOG_H
#define AVIOCTL_RECORDER_LOG_H

#include <lz4.h>
#include <stdbool.h>
#include <stdint.h>

enum event_kind {
	/* These are steps under the scheduler. */
	EVENT_LOCK = 1,
	EVENT_SPIN_LOCK,
	EVENT_WRITE_LOCK,
	EVENT_READ_LOCK,
	EVENT_SEM_WAIT,
	EVENT_UNLOCK,
	EVENT_READ_UNLOCK,
	EVENT_SEM_POST,
	EVENT_WAIT, /* on a condition variable; RELEASE, WOKEN and LOCK follow */
	EVENT_SIGNAL,
	EVENT_BROADCAST,
	EVENT_BARRIER, /* PASSED follows */
	EVENT_CREATE, /* its clock is the new thread's number */
	EVENT_RETAKE, /* a try at a recursive mutex that the thread holds */
	/* These are not. */
	EVENT_RELEASE,
	EVENT_WOKEN,
	EVENT_PASSED,
	EVENT_START, /* the object of these two is the pthread_t */
	EVENT_JOIN,
	EVENT_IDLE, /* a call that orders nothing */
	NR_EVENT_KINDS
};

#define MAX_THREADS 16384
#define MAX_NUMBER_BYTES 10

/* Its holder reads the clock and leaves it as it is, which saves an atomic operation. */
static inline bool event_kind_releases(unsigned int kind)
{
	return kind == EVENT_UNLOCK || kind == EVENT_READ_UNLOCK || kind == EVENT_RELEASE;
}

/* As avio_path.h has it. In a path, each is a piece: a size of 32 bits and an LZ4 block. */
#define PATH_BUFFER_BYTES 32768
#define MAX_PIECE_BYTES (sizeof(uint32_t) + LZ4_COMPRESSBOUND(PATH_BUFFER_BYTES))

struct path_buffer {
	uint64_t used;
	uint16_t blocks[PATH_BUFFER_BYTES / sizeof(uint16_t)];
};

/* Seven bits a byte, lowest first. */
static inline uint8_t *put_number(uint8_t *at, uint64_t number)
{
	for (; number >= 0x80; number >>= 7)
		*at++ = number | 0x80;
	*at++ = number;
	return at;
}

/* Makes small numbers of either sign short. */
static inline uint64_t fold_sign(uint64_t number)
{
	return number << 1 ^ -(number >> 63);
}

static inline uint64_t unfold_sign(uint64_t number)
{
	return number >> 1 ^ -(number & 1);
}

#endif
