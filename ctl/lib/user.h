/* SPDX-License-Identifier: GPL-2.0 */
/* Running a program as another user. */
#ifndef AVIOCTL_LIB_USER_H
#define AVIOCTL_LIB_USER_H

#include <sys/types.h>

#include "util.h"

struct account {
	const char *name, *home;
	uid_t uid;
	gid_t gid;
	gid_t *groups;
	int nr_groups;
};

/* By name or number. Returns NULL, or why this process cannot become that user. */
const char *user_find(const struct account **user, const char *name);
/* In a child, before its exec. Sets errno on failure. */
bool user_become(const struct account *user);
bool user_has_capabilities(void);

#endif
