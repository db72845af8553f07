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

/*
 * An event is a byte with its kind and these flags, and then numbers: the result, the changes of
 * the return address and of the object since the thread's last event, and the clock.
 */
#define EVENT_KIND_BITS 0x1f
#define EVENT_HAS_RESULT 0x20 /* else that is 0 */
#define EVENT_HAS_OBJECT 0x40 /* else these two are as in the last */
#define EVENT_HAS_CLOCK 0x80

#define MAX_THREADS 16384
#define MAX_NUMBER_BYTES 10

#define MAX_EVENT_BYTES (1 + 4 * MAX_NUMBER_BYTES)

struct logged_event {
	uint64_t caller, object, clock;
	int result;
	uint8_t kind;
};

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

static inline uint8_t *put_event(uint8_t *start, const struct logged_event *event,
				 const struct logged_event *last)
{
	uint8_t *at = start + 1, first = event->kind;

	if (event->result) {
		first |= EVENT_HAS_RESULT;
		at = put_number(at, fold_sign((int64_t)event->result));
	}
	at = put_number(at, fold_sign(event->caller - last->caller));
	if (event->object != last->object) {
		first |= EVENT_HAS_OBJECT;
		at = put_number(at, fold_sign(event->object - last->object));
	}
	if (event->clock != last->clock) {
		first |= EVENT_HAS_CLOCK;
		at = put_number(at, event->clock);
	}
	*start = first;
	return at;
}

#endif
