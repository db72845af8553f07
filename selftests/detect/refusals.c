// SPDX-License-Identifier: GPL-2.0
/* The module checks a pattern's table and the purposes of code itself, whatever its client did. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "ktap.h"
#include "session/netlink.h"

static struct link link_to_module;
static struct avio_pattern tables[AVIO_MAX_PATTERNS + 1];
static char labels[AVIO_MAX_LABEL_BYTES + 1];

/* Attaches to this process, which observes nothing until an exec that never comes. */
static int attach(size_t table_bytes, size_t label_bytes)
{
	const struct avio_config config = { .flags = AVIO_F_AFTER_EXEC | AVIO_F_EXACT,
					    .sources = AVIO_SOURCE_PAGE };
	uint32_t session;
	const int error = link_call_u32(&link_to_module, AVIO_CMD_ATTACH,
					ATTRS(ATTR_U32(AVIO_A_PID, getpid()),
					      ATTR(AVIO_A_CONFIG, &config, sizeof(config)),
					      ATTR(AVIO_A_PATTERNS, tables, table_bytes),
					      ATTR(AVIO_A_LABELS, labels, label_bytes)),
					AVIO_A_SESSION, &session);

	if (!error)
		link_call(&link_to_module, AVIO_CMD_RELEASE,
			  ATTRS(ATTR_U32(AVIO_A_SESSION, session)), NULL, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(tables); i++)
		tables[i] = (struct avio_pattern){ .nr_states = 2 };
	return error;
}

static void refused(const char *name, size_t table_bytes, size_t label_bytes, const char *words)
{
	const int error = attach(table_bytes, label_bytes);

	if (!ktap_check(error == -EINVAL && strstr(link_to_module.error, words), "%s is refused",
			name))
		ktap_diag("got %d: %s", error, error ? link_to_module.error : "");
}

static int describe(uint32_t session, const struct avio_purpose_range *ranges, size_t bytes)
{
	return link_call(&link_to_module, AVIO_CMD_DESCRIBE,
			 ATTRS(ATTR_U32(AVIO_A_SESSION, session), ATTR_U32(AVIO_A_PROCESS, 1),
			       ATTR(AVIO_A_PURPOSES, ranges, bytes)),
			 NULL, NULL);
}

static void check_purposes(void)
{
	static struct avio_purpose_range ranges[AVIO_MAX_PURPOSES];
	const struct avio_purpose_range unknown = { .purpose = AVIO_NR_PURPOSES };
	const struct avio_config config = { .flags = AVIO_F_AFTER_EXEC | AVIO_F_EXACT | AVIO_F_RACE,
					    .sources = AVIO_SOURCE_PAGE };
	uint32_t session;

	if (link_call_u32(&link_to_module, AVIO_CMD_ATTACH,
			  ATTRS(ATTR_U32(AVIO_A_PID, getpid()),
				ATTR(AVIO_A_CONFIG, &config, sizeof(config))),
			  AVIO_A_SESSION, &session))
		ktap_bail("cannot attach: %s", link_to_module.error);
	ktap_eq(describe(session, &unknown, sizeof(unknown)), -EINVAL,
		"an unknown purpose is refused");
	ktap_eq(describe(session, ranges, sizeof(*ranges) - 1), -EINVAL, "so is a part of a range");
	ktap_eq(describe(session, ranges, sizeof(ranges)), 0, "those took up no room");
	ktap_eq(describe(session, ranges, sizeof(*ranges)), -E2BIG,
		"one range too many is refused");
	link_call(&link_to_module, AVIO_CMD_RELEASE, ATTRS(ATTR_U32(AVIO_A_SESSION, session)), NULL,
		  NULL);
}

int main(void)
{
	const size_t one = sizeof(*tables);

	link_open(&link_to_module);
	refused("a table without states", one, 1, "between 1 and 16 states");
	tables->nr_states = AVIO_PATTERN_STATES + 1;
	refused("one with too many", one, 1, "between 1 and 16 states");
	tables->on[1][1].next = 2;
	refused("a move to a missing state", one, 1, "moves a thread to a state");
	tables->on[1][0].others[1] = 2;
	refused("the same for other threads", one, 1, "moves other threads to a state");
	tables->on[0][0].others[0] = 1;
	refused("a move out of the first state", one, 1, "first state");
	tables[1].on[0][1].report = AVIO_PATTERN_REPORTS + 1;
	refused("a report number over the limit", 2 * one, 1, "report number");
	refused("a fifth pattern", sizeof(tables), 1, "at most 4 patterns");
	refused("a part of a table", one - 1, 1, "whole number of entries");
	refused("too much text", one, sizeof(labels), "at most 32 KiB");
	tables->nr_states = AVIO_PATTERN_STATES;
	ktap_eq(attach(AVIO_MAX_PATTERNS * one, AVIO_MAX_LABEL_BYTES), 0,
		"all at their limits attach");
	check_purposes();
	return ktap_done();
}
