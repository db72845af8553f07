/* SPDX-License-Identifier: GPL-2.0 */
/* Shared by the netlink commands and the dumps. */
#ifndef AVIO_NETLINK_H
#define AVIO_NETLINK_H

#include <net/genetlink.h>

#include "state/session.h"

/* netlink.c */
int avio_netlink_init(void);
void avio_netlink_exit(void);

/* request.c. Each explains its refusal in @extack. */
int avio_refuse(struct netlink_ext_ack *extack, int err, const char *why);
int avio_check_rights(const struct sk_buff *request, struct netlink_ext_ack *extack);
struct avio_session *avio_session_from(struct nlattr **attrs, struct netlink_ext_ack *extack);

/* dump.c */
int avio_dump_start(struct netlink_callback *callback, const struct genl_family *family);
int avio_dump(struct sk_buff *skb, struct netlink_callback *callback);
int avio_dump_done(struct netlink_callback *callback);

#endif /* AVIO_NETLINK_H */
