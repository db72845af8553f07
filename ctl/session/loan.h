/* SPDX-License-Identifier: GPL-2.0 */
/* A path by which a launched program, and all that it starts, can open a descriptor of avioctl's. */
#ifndef AVIOCTL_SESSION_LOAN_H
#define AVIOCTL_SESSION_LOAN_H

#include "lib/user.h"

struct loan {
	const char *path;
	pid_t holder; /* or 0 */
	int rope; /* the holder ends when this is closed */
};

/* `user` is whom the program runs as, or NULL. Dies on failure. */
void loan_open(struct loan *loan, int fd, const struct account *user);
void loan_close(struct loan *loan);

#endif
