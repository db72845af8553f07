// SPDX-License-Identifier: GPL-2.0
/* For the detectors of races, locksets and lock order: tells the module what code is for. */
#include <errno.h>
#include <stdlib.h>

#include "binary/purposes.h"
#include "lib/error.h"
#include "session.h"

#define MAX_NOTES 64

static void on_modules(struct session *session, struct process *process, size_t first, void *arg)
{
	struct purposes purposes = { 0 };
	int error = 0;

	for (size_t i = first; i < process->modules.n; i++) {
		const struct module *module = &process->modules.v[i];

		if (module->image && !module->unmapped_ns && !process->ended)
			purposes_find(&purposes, module);
	}
	/* In one request: the C library's purposes are safe only together. */
	if (purposes.n)
		error = link_call(
			&session->link, AVIO_CMD_DESCRIBE,
			ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PROCESS, process->id),
			      ATTR(AVIO_A_PURPOSES, purposes.v, purposes.n * sizeof(*purposes.v))),
			NULL, NULL);
	if (error && error != -ENOENT && session->notes.n < MAX_NOTES)
		*vec_push(&session->notes) = internf(
			"the runtimes of process %u are not known, which hides some races: %s",
			process->pid, session->link.error);
	vec_free(&purposes);
}

void order_setup(struct session *session)
{
	static const struct session_hooks hooks = { .modules = on_modules };
	const struct options *options = session->options;
	const uint32_t flags = session->config.flags;
	const bool sees_part = flags & (AVIO_F_NAMED_ONLY | AVIO_F_GLOBALS_ONLY) ||
			       (options->sources && !(options->sources & AVIO_SOURCE_PAGE));

	if (!(flags & AVIO_F_ORDER))
		return;
	if (sees_part && !(flags & AVIO_F_RACE))
		die("the lockset and lock-order detectors must see every access; leave out --watch, --scope and --source");
	session_hook(session, &hooks, NULL);
}
