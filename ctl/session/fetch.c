// SPDX-License-Identifier: GPL-2.0
/* Fetching results from the module, and with them the files that they refer to. */
#include <errno.h>
#include <stdlib.h>

#include "binary/image.h"
#include "lib/error.h"
#include "session.h"

struct process *session_process(struct session *session, uint32_t id)
{
	struct process *process;

	for (size_t i = session->processes.n; i--;) {
		if (session->processes.v[i]->id == id)
			return session->processes.v[i];
	}
	process = xalloc(sizeof(*process));
	process->id = id;
	*vec_push(&session->processes) = process;
	return process;
}

static bool is_forgotten(struct session *session, const struct process *process)
{
	struct records records = { 0 };
	bool forgotten;

	link_dump(&session->link, AVIO_CMD_RESULTS,
		  ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PROCESS, process->id),
			ATTR_U32(AVIO_A_RECORD_MASK, 1U << AVIO_REC_PROCESS)),
		  &records);
	forgotten = !records.n;
	records_free(&records);
	return forgotten;
}

/* Returns false if the module has forgotten the process. */
static bool open_images(struct session *session, struct process *process, size_t first)
{
	for (size_t i = first; i < process->modules.n; i++) {
		struct module *module = &process->modules.v[i];
		uint32_t fd;
		int error;

		if (module->image)
			continue;
		error = link_call_u32(&session->link, AVIO_CMD_OPEN,
				      ATTRS(SESSION_ATTR(session),
					    ATTR_U32(AVIO_A_PROCESS, process->id),
					    ATTR_U32(AVIO_A_MODULE, module->id)),
				      AVIO_A_FD, &fd);
		if (!error)
			module->image = image_adopt((int)fd, module->path, process->pid);
		else if (error == -ENOENT && is_forgotten(session, process))
			return false;
	}
	return true;
}

static void announce_modules(struct session *session, struct process *process)
{
	const size_t first = process->nr_announced;

	if (first == process->modules.n)
		return;
	process->nr_announced = process->modules.n;
	open_images(session, process, first);
	session_call_hooks(session, modules, process, first);
}

static void finish_process(struct session *session, struct process *process)
{
	bool needed = false;

	vec_for_each(hook, &session->hooks)
		needed |= !!hook->hooks->collected;
	vec_for_each(rec, &process->records)
		needed |= (*rec)->type == AVIO_REC_FINDING || (*rec)->type == AVIO_REC_PAIR;
	/* The avioctl in the background has just freed it, as its findings are nothing new. */
	if (needed && !open_images(session, process, 0) && session->selection) {
		records_free(&process->records);
		map_free(&process->sites, NULL);
		map_free(&process->threads, NULL);
		map_free(&process->sides, NULL);
	}
	process->collected = true;
	session_call_hooks(session, collected, process);
}

/* Reads records into their processes, and calls `done` for each process that had some. */
static void fetch(struct session *session, uint32_t id, uint32_t mask,
		  void (*done)(struct session *session, struct process *process))
{
	const struct attribute *attrs =
		ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_RECORD_MASK, mask),
		      ATTR_U32(id ? AVIO_A_PROCESS : AVIO_A_UNSPEC, id));
	struct process *process = NULL;
	struct records records = { 0 };
	const int error = link_dump(&session->link, AVIO_CMD_RESULTS, attrs, &records);

	/* The module forgets a process that never had a second thread. */
	if (error && !(id && (error == -ENOENT || error == -ESRCH)))
		die("cannot read the results: %s", session->link.error);
	for (size_t i = 0; i < records.n; i++) {
		struct avio_rec *rec = records.v[i];

		if (!process || process->id != rec->process)
			process = session_process(session, rec->process);
		if (process->collected) {
			free(rec);
			continue;
		}
		process_add(process, rec);
		if (i + 1 == records.n || records.v[i + 1]->process != process->id)
			done(session, process);
	}
	vec_free(&records);
}

void session_scan_modules(struct session *session, uint32_t process)
{
	fetch(session, process, 1U << AVIO_REC_PROCESS | 1U << AVIO_REC_MODULE, announce_modules);
}

void session_collect(struct session *session, uint32_t process)
{
	fetch(session, process,
	      1U << AVIO_REC_PROCESS | 1U << AVIO_REC_MODULE | 1U << AVIO_REC_THREAD |
		      1U << AVIO_REC_SITE | 1U << AVIO_REC_FINDING | 1U << AVIO_REC_PAIR |
		      1U << AVIO_REC_SIDE,
	      finish_process);
}

void session_forget(struct session *session, uint32_t process)
{
	/* The module may have forgotten it already. */
	link_call(&session->link, AVIO_CMD_FORGET,
		  ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PROCESS, process)), NULL, NULL);
}
