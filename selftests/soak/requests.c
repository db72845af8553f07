// SPDX-License-Identifier: GPL-2.0
/*
 * Random and malformed requests to avio's family. A pid or a session in them is either
 * the soak's own or one that cannot exist.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/genetlink.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "soak.h"

#define NR_REQUESTS 400
#define MAX_ATTRS 6
#define IMPOSSIBLE 0x7f000000U

struct message {
	struct nlmsghdr header;
	struct genlmsghdr generic;
	char attrs[MAX_ATTRS * 2048];
};

union payload {
	uint32_t number;
	struct avio_config config;
	struct avio_pattern pattern;
	struct avio_range ranges[4];
	uint8_t bytes[1024];
};

static const struct victim *subject;
static uint32_t own_session = IMPOSSIBLE;

static uint32_t own_or_impossible(uint32_t own)
{
	return random_below(8) ? own : IMPOSSIBLE | (uint32_t)random_bits();
}

static void fill_pattern(struct avio_pattern *pattern)
{
	const unsigned int nr = 1 + random_below(AVIO_PATTERN_STATES);

	for (size_t i = 0; i < sizeof(*pattern); i++)
		((uint8_t *)pattern)[i] = random_below(nr);
	pattern->nr_states = nr;
	for (unsigned int i = 0; i < 2 * AVIO_PATTERN_STATES; i++)
		pattern->on[i / 2][i % 2].others[0] = 0;
}

/* Mostly plausible, so that a request gets past the first check. Returns the size. */
static size_t fill(union payload *payload, unsigned int type)
{
	memset(payload, 0, sizeof(*payload));
	switch (type) {
	case AVIO_A_PID:
		payload->number = own_or_impossible(subject->pid);
		return sizeof(payload->number);
	case AVIO_A_SESSION:
		payload->number = own_or_impossible(own_session);
		return sizeof(payload->number);
	case AVIO_A_CONFIG:
		payload->config = random_config();
		return sizeof(payload->config);
	case AVIO_A_PATTERNS:
		fill_pattern(&payload->pattern);
		return sizeof(payload->pattern);
	case AVIO_A_RANGES:
	case AVIO_A_RULES:
		for (size_t i = 0; i < ARRAY_SIZE(payload->ranges); i++)
			payload->ranges[i] = (struct avio_range){
				(uintptr_t)hot_words + random_below(2 * PAGE) - PAGE,
				1 + (random_bits() >> (40 + random_below(24))),
				.group = random_below(3),
			};
		return sizeof(payload->ranges[0]) * (1 + random_below(ARRAY_SIZE(payload->ranges)));
	default:
		payload->number = random_below(4) ? 1 : random_bits() >> random_below(64);
		return sizeof(payload->number);
	}
}

static void add_attr(struct message *message, unsigned int type)
{
	struct nlattr *attr = (struct nlattr *)((char *)message + message->header.nlmsg_len);
	union payload payload;
	size_t size = fill(&payload, type);

	if (type != AVIO_A_PID && type != AVIO_A_SESSION && !random_below(6))
		payload.bytes[random_below(size)] = random_bits();
	if (type == AVIO_A_CONFIG) {
		payload.config = config_for(subject, payload.config);
		/* Such a session would outlive this client. */
		payload.config.flags &= ~AVIO_F_BACKGROUND;
	}
	if (!random_below(24))
		size = random_below(sizeof(payload));
	*attr = (struct nlattr){ NLA_HDRLEN + size, type };
	memcpy(attr + 1, &payload, size);
	message->header.nlmsg_len += NLA_ALIGN(attr->nla_len);
	if (!random_below(48))
		attr->nla_len = random_below(2) ? random_below(NLA_HDRLEN) : UINT16_MAX;
	if (!random_below(48))
		attr->nla_type |= NLA_F_NESTED;
}

static void compose(struct message *message, uint32_t seq)
{
	const uint8_t command =
		random_below(4) ? random_below(__AVIO_CMD_MAX + 1) : AVIO_CMD_ATTACH;
	const bool dumps = command >= AVIO_CMD_STATUS && command <= AVIO_CMD_EVENTS;
	const int form = dumps == !!random_below(16) ? NLM_F_DUMP : NLM_F_ACK;

	message->header = (struct nlmsghdr){ NLMSG_HDRLEN + GENL_HDRLEN, module.family,
					     NLM_F_REQUEST | form, .nlmsg_seq = seq };
	message->generic = (struct genlmsghdr){ command, .version = random_bits() };
	add_attr(message, command == AVIO_CMD_ATTACH ? AVIO_A_PID : AVIO_A_SESSION);
	add_attr(message, command == AVIO_CMD_ATTACH ? AVIO_A_CONFIG : AVIO_A_PROCESS);
	if (random_below(2))
		add_attr(message, command == AVIO_CMD_ATTACH ? AVIO_A_PATTERNS :
				  command == AVIO_CMD_INTEND ? AVIO_A_RULES :
							       AVIO_A_RANGES);
	for (unsigned int n = random_below(MAX_ATTRS - 3); n; n--)
		add_attr(message, random_below(AVIO_A_MAX + 2));
	if (!random_below(32))
		message->header.nlmsg_len -= random_below(message->header.nlmsg_len - NLMSG_HDRLEN);
}

/* Returns whether that was the end of the answer. */
static bool read_reply(const struct nlmsghdr *reply, const struct message *request)
{
	const struct nlattr *attr = (struct nlattr *)((char *)NLMSG_DATA(reply) + GENL_HDRLEN);
	const int error = *(const int *)NLMSG_DATA(reply);

	if (reply->nlmsg_seq != request->header.nlmsg_seq)
		return false;
	if (reply->nlmsg_type == module.family) {
		if (request->generic.cmd == AVIO_CMD_ATTACH)
			own_session = *(const uint32_t *)(attr + 1);
		return false;
	}
	/* The netlink core has no words for an unknown command, or for broken framing. */
	REQUIRE(!error || error == -EOPNOTSUPP || error == -EINVAL ||
		(reply->nlmsg_flags & NLM_F_ACK_TLVS));
	return true;
}

static void await_reply(const struct message *request)
{
	static _Alignas(struct nlmsghdr) char buffer[65536];

	for (;;) {
		struct nlmsghdr *reply = (struct nlmsghdr *)buffer;
		int left = recv(module.fd, buffer, sizeof(buffer), 0);

		if (left <= 0)
			ktap_bail("request %u, command %u with flags %#x, gets no answer",
				  request->header.nlmsg_seq, request->generic.cmd,
				  request->header.nlmsg_flags);
		for (; NLMSG_OK(reply, left); reply = NLMSG_NEXT(reply, left))
			if (read_reply(reply, request))
				return;
	}
}

static void client(void)
{
	static struct message message;

	close(module.fd);
	link_open(&module);
	/* The kernel answers before send() returns. */
	REQUIRE(!fcntl(module.fd, F_SETFL, O_NONBLOCK));
	for (uint32_t seq = 1; seq <= NR_REQUESTS; seq++) {
		compose(&message, seq);
		REQUIRE(send(module.fd, &message, message.header.nlmsg_len, 0) > 0);
		/* The last answer is left unread, and the session unreleased. */
		if (seq < NR_REQUESTS)
			await_reply(&message);
	}
}

void send_random_requests(const struct victim *victim)
{
	subject = victim;
	REQUIRE(!reap_in_time(spawn(client), "random requests"));
}
