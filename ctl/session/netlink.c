// SPDX-License-Identifier: GPL-2.0
/*
 * Generic netlink. libnl builds requests; replies are read here, because libnl
 * drops extended acks and folds errno values together.
 */
#include <errno.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <stdlib.h>
#include <string.h>

#include "lib/error.h"
#include "netlink.h"

/* The kernel fills dump messages of up to 32 KiB for a reader that has the room. */
#define RECEIVE_BYTES 65536
#define MORE 1

static const size_t record_sizes[] = {
	[AVIO_REC_SESSION] = sizeof(struct avio_rec_session),
	[AVIO_REC_PROCESS] = sizeof(struct avio_rec_process),
	[AVIO_REC_MODULE] = sizeof(struct avio_rec_module),
	[AVIO_REC_THREAD] = sizeof(struct avio_rec_thread),
	[AVIO_REC_SITE] = sizeof(struct avio_rec_site),
	/* Stacks are there only if rec.size says so: see finding_stack(). */
	[AVIO_REC_FINDING] = offsetof(struct avio_rec_finding, stack),
	[AVIO_REC_NOTICE] = sizeof(struct avio_rec_notice),
	[AVIO_REC_ACCESS] = sizeof(struct avio_rec_access),
	[AVIO_REC_GAP] = sizeof(struct avio_rec_gap),
	[AVIO_REC_LIFE] = sizeof(struct avio_rec_life),
	[AVIO_REC_RANGE] = sizeof(struct avio_rec_range),
	[AVIO_REC_PAIR] = sizeof(struct avio_rec_pair),
	[AVIO_REC_SIDE] = sizeof(struct avio_rec_side),
	[AVIO_REC_ORDER] = sizeof(struct avio_rec_order),
};

static _Alignas(struct nlmsghdr) char buffer[RECEIVE_BYTES];

static int fail(struct link *link, int error)
{
	link->error = strerror(error);
	return -error;
}

/* An ack or the end of a dump: an error number, `skip` bytes in all, then attributes. */
static int read_status(struct link *link, const struct nlmsghdr *header, int skip)
{
	const struct nlattr *message = NULL;
	int error = 0;

	if (nlmsg_datalen(header) >= (int)sizeof(error))
		memcpy(&error, nlmsg_data(header), sizeof(error));
	if (error >= 0)
		return 0;
	fail(link, -error);
	if (header->nlmsg_flags & NLM_F_ACK_TLVS)
		message = nla_find(nlmsg_attrdata(header, skip), nlmsg_attrlen(header, skip),
				   NLMSGERR_ATTR_MSG);
	if (message)
		link->error = internf("%.*s", nla_len(message), (const char *)nla_data(message));
	return error;
}

static int read_message(struct link *link, const struct nlmsghdr *header, reply_fn *reply,
			void *arg)
{
	struct nlattr *attr;
	int left;

	if (header->nlmsg_seq != link->seq) {
		link->woken = true;
		return MORE;
	}
	if (header->nlmsg_type == NLMSG_ERROR)
		return read_status(link, header, sizeof(struct nlmsgerr));
	if (header->nlmsg_type == NLMSG_DONE)
		return read_status(link, header, sizeof(int));
	if (header->nlmsg_type != link->family || !reply)
		return MORE;
	nla_for_each_attr(attr, nlmsg_attrdata(header, GENL_HDRLEN),
			  nlmsg_attrlen(header, GENL_HDRLEN), left)
		reply(nla_type(attr), nla_data(attr), nla_len(attr), arg);
	return MORE;
}

static int receive(struct link *link, reply_fn *reply, void *arg)
{
	int status = MORE;

	while (status == MORE) {
		struct nlmsghdr *header = (struct nlmsghdr *)buffer;
		int left = (int)recv(link->fd, buffer, sizeof(buffer), 0);

		if (left < 0 && errno != EINTR)
			return fail(link, errno);
		for (; status == MORE && nlmsg_ok(header, left); header = nlmsg_next(header, &left))
			status = read_message(link, header, reply, arg);
	}
	return status;
}

static int request(struct link *link, int cmd, int flags, const struct attribute *attrs,
		   reply_fn *reply, void *arg)
{
	size_t size = NLMSG_HDRLEN + GENL_HDRLEN;
	struct nl_msg *msg;
	int error = 0;

	for (const struct attribute *a = attrs; a && a->type; a++) {
		if (a->size > UINT16_MAX - NLA_HDRLEN)
			return fail(link, EMSGSIZE);
		size += nla_total_size((int)a->size);
	}
	/* The first release's module lets wake-ups pile up, which must not crowd out the reply. */
	link_drain(link);
	/* Sequence number 0 is the module's own. */
	link->seq = link->seq % INT32_MAX + 1;
	msg = nlmsg_alloc_size(size);
	if (!msg || !genlmsg_put(msg, NL_AUTO_PORT, link->seq, link->family, 0,
				 NLM_F_REQUEST | flags, cmd, AVIO_GENL_VERSION))
		die("out of memory");
	for (const struct attribute *a = attrs; a && a->type; a++)
		nla_put(msg, a->type, (int)a->size, a->data);
	if (send(link->fd, nlmsg_hdr(msg), nlmsg_hdr(msg)->nlmsg_len, 0) < 0)
		error = fail(link, errno);
	nlmsg_free(msg);
	return error ? error : receive(link, reply, arg);
}

int link_call(struct link *link, int cmd, const struct attribute *attrs, reply_fn *reply, void *arg)
{
	return request(link, cmd, NLM_F_ACK, attrs, reply, arg);
}

struct wanted {
	enum avio_attr type;
	uint32_t value;
	bool found;
};

static void take_u32(enum avio_attr type, const void *data, size_t size, void *arg)
{
	struct wanted *wanted = arg;

	if (type == wanted->type && size == sizeof(wanted->value)) {
		memcpy(&wanted->value, data, size);
		wanted->found = true;
	}
}

int link_call_u32(struct link *link, int cmd, const struct attribute *attrs, enum avio_attr type,
		  uint32_t *value)
{
	struct wanted wanted = { .type = type };
	const int error = link_call(link, cmd, attrs, take_u32, &wanted);

	*value = wanted.value;
	return error || wanted.found ? error : fail(link, EPROTO);
}

static void take_record(enum avio_attr type, const void *data, size_t size, void *arg)
{
	struct records *records = arg;
	struct avio_rec header;
	size_t least;

	if (type != AVIO_A_RECORD || size < sizeof(header))
		return;
	memcpy(&header, data, sizeof(header));
	if (header.size < sizeof(header) || header.size > size)
		return;
	least = header.type < ARRAY_SIZE(record_sizes) ? record_sizes[header.type] : 0;
	*vec_push(records) =
		memcpy(xalloc(least > header.size ? least : header.size), data, header.size);
}

int link_dump(struct link *link, int cmd, const struct attribute *attrs, struct records *records)
{
	return request(link, cmd, NLM_F_DUMP, attrs, take_record, records);
}

void link_drain(struct link *link)
{
	while (recv(link->fd, buffer, sizeof(buffer), MSG_DONTWAIT) > 0)
		link->woken = true;
}

static void take_info(enum avio_attr type, const void *data, size_t size, void *arg)
{
	struct link *link = arg;
	struct avio_info *info = &link->info;

	if (type == AVIO_A_VERSION)
		link->version = internf("%.*s", (int)size, (const char *)data);
	if (type == AVIO_A_INFO) {
		memcpy(info, data, size < sizeof(*info) ? size : sizeof(*info));
		info->problem[sizeof(info->problem) - 1] = '\0';
		info->caution[sizeof(info->caution) - 1] = '\0';
	}
}

/* Versions that differ only in their last number work together. */
static bool compatible(const char *version)
{
	const char *ours = AVIO_VERSION;

	return !strncmp(version, ours, strrchr(ours, '.') - ours + 1);
}

const char *link_try_open(struct link *link)
{
	static const int options[] = { NETLINK_EXT_ACK, NETLINK_CAP_ACK, NETLINK_NO_ENOBUFS };
	const int on = 1;
	int error;

	*link = (struct link){ .sock = nl_socket_alloc(), .version = "unknown" };
	error = link->sock ? genl_connect(link->sock) : -NLE_NOMEM;
	if (error)
		return internf("cannot open a netlink socket: %s; allow AF_NETLINK in this sandbox",
			       nl_geterror(error));
	link->fd = nl_socket_get_fd(link->sock);
	link->family = genl_ctrl_resolve(link->sock, AVIO_GENL_NAME);
	if (link->family < 0)
		return "the avio module is not loaded; load it with 'sudo modprobe avio' or 'sudo insmod avio.ko'; or, if the command starts a program, add --vm to run it in a guest";
	for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
		if (setsockopt(link->fd, SOL_NETLINK, options[i], &on, sizeof(on)))
			return internf("cannot set up the netlink socket: %s", strerror(errno));
	}

	error = link_call(link, AVIO_CMD_INFO, NULL, take_info, link);
	if (error == -EPERM || error == -EACCES)
		return "avio needs CAP_SYS_PTRACE in the initial user namespace; run avioctl with sudo; or, if the command starts a program, add --vm to run it in a guest";
	if (error)
		return internf("the module does not answer: %s; reload it", link->error);
	if (!compatible(link->version))
		return internf(
			"the module is version %s and avioctl is %s; install both from one release and reload the module",
			link->version, AVIO_VERSION);
	return NULL;
}

void link_open(struct link *link)
{
	const char *why = link_try_open(link);

	if (why)
		die("%s", why);
}

void link_close(struct link *link)
{
	nl_socket_free(link->sock);
	link->sock = NULL;
}
