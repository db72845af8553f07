// SPDX-License-Identifier: GPL-2.0
/* Whole messages, over a socket on the host and over a serial port in the guest. */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "protocol.h"

#define HANG_UP_CHECKS 20
#define HANG_UP_CHECK_US 50000

bool peer_has_gone(int fd)
{
	for (int i = 0; i < HANG_UP_CHECKS; i++) {
		struct pollfd peer = { .fd = fd };

		if (!poll(&peer, 1, 0))
			return false;
		usleep(HANG_UP_CHECK_US);
	}
	return true;
}

/* After a read or a write that moved nothing. */
static bool await(int fd, short events, ssize_t result)
{
	struct pollfd peer = { .fd = fd, .events = events };
	int type;

	if (result < 0 && errno != EAGAIN && errno != EINTR)
		return false;
	/* Unlike a port's, a socket's end is final. */
	if (!result)
		return getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){ sizeof(type) }) &&
		       !peer_has_gone(fd);
	poll(&peer, 1, -1);
	return peer.revents & events || !peer_has_gone(fd);
}

static bool transfer(int fd, short direction, char *data, size_t size)
{
	while (size) {
		const ssize_t done =
			direction == POLLIN ? read(fd, data, size) : write(fd, data, size);

		if (done > 0) {
			data += done;
			size -= done;
		} else if (!await(fd, direction, done)) {
			return false;
		}
	}
	return true;
}

bool message_send(int fd, enum frame_type type, uint32_t arg, const void *data, size_t size)
{
	struct frame_header header = { type, arg, size };

	return transfer(fd, POLLOUT, (char *)&header, sizeof(header)) &&
	       transfer(fd, POLLOUT, (char *)data, size);
}

bool message_receive(int fd, struct message *message)
{
	struct frame_header *header = &message->header;

	free(message->data);
	message->data = NULL;
	if (!transfer(fd, POLLIN, (char *)header, sizeof(*header)) ||
	    header->size > MAX_FRAME_BYTES)
		return false;
	message->data = calloc(1, header->size + 1);
	return message->data && transfer(fd, POLLIN, message->data, header->size);
}
