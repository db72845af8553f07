// SPDX-License-Identifier: GPL-2.0
/* What every netlink request starts with: the caller's rights, and its session. */
#include "lifetime.h"
#include "netlink.h"

/* @why must outlive the request. */
int avio_refuse(struct netlink_ext_ack *extack, int err, const char *why)
{
	if (extack)
		extack->_msg = why;
	return err;
}

/* Findings hold the target's memory, so this is the right to read any process's. */
int avio_check_rights(const struct sk_buff *request, struct netlink_ext_ack *extack)
{
	if (netlink_capable(request, CAP_SYS_PTRACE))
		return 0;
	return avio_refuse(
		extack, -EPERM,
		"needs CAP_SYS_PTRACE in the initial user namespace; run as root on the host");
}

struct avio_session *avio_session_from(struct nlattr **attrs, struct netlink_ext_ack *extack)
{
	if (!attrs[AVIO_A_SESSION])
		return ERR_PTR(avio_refuse(extack, -EINVAL, "the request must name a session"));
	return avio_session_find(nla_get_u32(attrs[AVIO_A_SESSION])) ?:
		       ERR_PTR(avio_refuse(extack, -ENOENT,
					   "no such session; avioctl status lists them"));
}
