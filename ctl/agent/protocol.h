/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Between avioctl and the agent in its guest, which is always of the same build.
 *
 * A guest has NR_SLOTS slots, each with a serial port and a share of the host's root, and each
 * runs one job at a time. A job is HELLO both ways, REQUEST, ACCEPTED, traffic, EXIT, and BYE both
 * ways. Only after that is a slot free of stray bytes, and fit for another job.
 */
#ifndef AVIOCTL_AGENT_PROTOCOL_H
#define AVIOCTL_AGENT_PROTOCOL_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <termios.h>
#include <time.h>

/* scripts/lib/vm.sh gives the guest as many. */
#define NR_SLOTS 8
/* It exists only in a guest. */
#define GUEST_MARK "/dev/.avio-vm"
#define CHUNK_SIZE 32768
#define MAX_FRAME_BYTES (64U << 20)

enum frame_type {
	/* To the agent. */
	FRAME_REQUEST, /* a struct request */
	FRAME_INPUT, /* a chunk for each WANT_INPUT; an empty one is the end */
	FRAME_SIGNAL, /* arg: its number */
	FRAME_RESIZE, /* a struct winsize */
	FRAME_UNREAD, /* arg: an enum channel whose reader has gone */
	/* From it. */
	FRAME_ACCEPTED,
	FRAME_WANT_INPUT,
	FRAME_OUTPUT, /* arg: an enum channel */
	FRAME_EXIT, /* arg: the exit status, and EXIT_TAINTED */
	/* Both ways. */
	FRAME_HELLO, /* the guest is up, so the time in the request will be fresh */
	FRAME_BYE,
};

/* The guest's kernel has warned of a fault. */
#define EXIT_TAINTED 0x100

enum channel { CHANNEL_TERMINAL, CHANNEL_STDOUT, CHANNEL_STDERR, NR_CHANNELS };

enum stream_kind {
	STREAM_NULL,
	STREAM_PIPE,
	STREAM_TERMINAL,
	STREAM_FILE, /* input only: the guest opens it itself, so that it can seek */
	STREAM_AS_STDOUT, /* one pipe for both keeps their order */
};

/*
 * The groups follow, and then strings: the directory, the host's name, the input file or "",
 * the program, the arguments and the environment.
 */
struct request {
	uint32_t uid, gid, nr_groups, nr_args, nr_variables, umask;
	uint32_t streams[3]; /* enum stream_kind */
	uint32_t linger_ms; /* how long an idle guest waits for another job */
	uint64_t ignored_signals; /* bit N - 1 is signal N */
	int64_t input_offset;
	struct timespec now;
	/* A guest that resumes from a snapshot would repeat its random numbers. */
	uint8_t entropy[32];
	struct rlimit limits[RLIM_NLIMITS];
	struct termios modes;
	struct winsize window;
};

struct frame_header {
	uint32_t type, arg, size;
};

struct message {
	struct frame_header header;
	char *data; /* with a NUL added; the next message_receive() frees it */
};

/* frames.c. The descriptor does not block, but these do. They fail if the other side has gone. */
bool message_send(int fd, enum frame_type type, uint32_t arg, const void *data, size_t size);
bool message_receive(int fd, struct message *message);
/* Whether a POLLHUP is lasting. A port can still show the end of the job before. */
bool peer_has_gone(int fd);

#endif
