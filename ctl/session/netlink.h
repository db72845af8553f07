/* SPDX-License-Identifier: GPL-2.0 */
/* The one way to the module. */
#ifndef AVIOCTL_SESSION_NETLINK_H
#define AVIOCTL_SESSION_NETLINK_H

#include "binary/process.h"

struct link {
	struct nl_sock *sock;
	int fd;
	int family;
	uint32_t seq;
	const char *version; /* the module's */
	struct avio_info info;
	bool woken; /* AVIO_CMD_WAKE has come; the user clears this */
	const char *error; /* why the last request failed, in the module's words */
};

struct attribute {
	enum avio_attr type;
	const void *data;
	size_t size;
};

#define ATTR(type, data, size) ((struct attribute){ type, data, size })
#define ATTR_U32(type, value) ATTR(type, &(uint32_t){ value }, sizeof(uint32_t))
/* A list of attributes, as requests take it. */
#define ATTRS(...) ((const struct attribute[]){ __VA_ARGS__, { 0 } })

/* Gets each attribute of each reply. It must not use the link. */
typedef void reply_fn(enum avio_attr type, const void *data, size_t size, void *arg);

/* Connects, and checks rights and versions. Returns NULL, or the cause and the fix. */
const char *link_try_open(struct link *link);
/* The same, but dies. */
void link_open(struct link *link);
void link_close(struct link *link);

/* These return 0, or a negative errno with link->error set. `attrs` and `reply` may be NULL. */
int link_call(struct link *link, int cmd, const struct attribute *attrs, reply_fn *reply,
	      void *arg);
/* For a command whose answer is one u32. */
int link_call_u32(struct link *link, int cmd, const struct attribute *attrs, enum avio_attr type,
		  uint32_t *value);
/* Appends a dump's records. */
int link_dump(struct link *link, int cmd, const struct attribute *attrs, struct records *records);

/* Reads what came unasked, without waiting. */
void link_drain(struct link *link);

#endif
