// SPDX-License-Identifier: GPL-2.0
/* The state of a session, and the plain requests about it. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "binary/container.h"
#include "judge/labels.h"
#include "lib/error.h"
#include "session.h"

/* Each costs a little memory for good, and a service can fork without end. */
#define MAX_ROOTS_HELD 1024

void session_hook(struct session *session, const struct session_hooks *hooks, void *arg)
{
	*vec_push(&session->hooks) = (struct session_hook){ hooks, arg };
}

bool session_wants_modules(const struct session *session)
{
	vec_for_each(hook, &session->hooks) {
		if (hook->hooks->modules)
			return true;
	}
	return false;
}

void session_hold_root(struct session *session, uint32_t pid)
{
	if (!session->selection || session->nr_roots_held++ < MAX_ROOTS_HELD)
		root_hold(pid);
}

/* It is the string after those of the labels. */
static void take_selection(enum avio_attr type, const void *data, size_t size, void *selection)
{
	const char *at = data, *end = at + size;

	if (type != AVIO_A_LABELS)
		return;
	for (size_t i = 0; i < sizeof(struct labels) / sizeof(char *) && at < end; i++)
		at += strnlen(at, end - at) + 1;
	if (at < end)
		*(const char **)selection = internf("%.*s", (int)(end - at), at);
}

const char *session_selection(struct link *link, const struct avio_rec_session *status)
{
	const char *selection = intern("a changing set of processes");

	if (!(status->config.flags & AVIO_F_STANDING))
		return NULL;
	link_call(link, AVIO_CMD_LABELS, ATTRS(ATTR_U32(AVIO_A_SESSION, status->session)),
		  take_selection, &selection);
	return selection;
}

bool session_observes(struct session *session, uint32_t id, uint32_t pid)
{
	struct records records = { 0 };
	bool found = false;

	link_dump(&session->link, AVIO_CMD_RESULTS,
		  ATTRS(ATTR_U32(AVIO_A_SESSION, id),
			ATTR_U32(AVIO_A_RECORD_MASK, 1U << AVIO_REC_PROCESS)),
		  &records);
	vec_for_each(rec, &records)
		found |= ((const struct avio_rec_process *)*rec)->pid == pid;
	records_free(&records);
	return found;
}

static const struct avio_rec_session *session_of(struct session *session, const struct records *all,
						 uint32_t pid)
{
	const struct avio_rec_session *found = NULL;

	vec_for_each(rec, all) {
		const struct avio_rec_session *status = (const void *)*rec;

		if ((*rec)->type == AVIO_REC_SESSION && status->pid == pid &&
		    (!found || status->session >= found->session))
			found = status;
	}
	for (size_t i = all->n; !found && i--;) {
		const struct avio_rec_session *status = (const void *)all->v[i];

		if (status->rec.type == AVIO_REC_SESSION &&
		    session_observes(session, status->session, pid))
			found = status;
	}
	return found;
}

void session_find(struct session *session, const struct options *options, struct pids pids)
{
	struct records records = { 0 };

	*session = (struct session){ .options = options, .pids = pids };
	link_open(&session->link);
	if (link_dump(&session->link, AVIO_CMD_STATUS, NULL, &records))
		die("cannot list sessions: %s", session->link.error);
	vec_for_each(pid, &pids) {
		const struct avio_rec_session *status = session_of(session, &records, *pid);

		if (status && session->id && status->session != session->id)
			die("processes %u and %u were attached separately; name one of them at a time",
			    session->status.pid, *pid);
		if (status) {
			session->status = *status;
			session->id = status->session;
		}
	}
	records_free(&records);
	if (!session->id)
		die("avio has nothing for process %u; 'avioctl status' lists what it has",
		    pids.v[0]);
	session->config = session->status.config;
	session->selection = session_selection(&session->link, &session->status);
}

const char *session_try_refresh(struct session *session)
{
	struct records records = { 0 };
	const char *why = NULL;

	if (link_dump(&session->link, AVIO_CMD_STATUS, ATTRS(SESSION_ATTR(session)), &records))
		why = session->link.error;
	else if (!records.n || records.v[0]->type != AVIO_REC_SESSION)
		why = "another avioctl has freed it";
	else
		session->status = *(const struct avio_rec_session *)records.v[0];
	records_free(&records);
	return why;
}

void session_refresh(struct session *session)
{
	const char *why = session_try_refresh(session);

	if (why)
		die("lost the session: %s", why);
}

void session_resume(struct session *session, uint32_t tid)
{
	/* This fails only if the thread has died or gone on by itself. */
	link_call(&session->link, AVIO_CMD_RESUME,
		  ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_TID, tid)), NULL, NULL);
}

/* The module takes a moment to let go of a process that has ended. */
static bool any_alive(struct session *session)
{
	struct records records = { 0 };
	bool alive = false;

	link_dump(&session->link, AVIO_CMD_RESULTS,
		  ATTRS(SESSION_ATTR(session),
			ATTR_U32(AVIO_A_RECORD_MASK, 1U << AVIO_REC_PROCESS)),
		  &records);
	vec_for_each(rec, &records) {
		const struct avio_rec_process *process = (const void *)*rec;

		alive |= (*rec)->type == AVIO_REC_PROCESS && !process->ended &&
			 (!kill((pid_t)process->pid, 0) || errno != ESRCH);
	}
	records_free(&records);
	return alive;
}

void session_detach(struct session *session)
{
	bool attached;

	session_refresh(session);
	attached = session->status.state == AVIO_STATE_ATTACHED;
	session->outlived = attached && any_alive(session);
	if (attached &&
	    link_call(&session->link, AVIO_CMD_DETACH, ATTRS(SESSION_ATTR(session)), NULL, NULL))
		die("cannot detach: %s", session->link.error);
}

void session_release(struct session *session)
{
	if (link_call(&session->link, AVIO_CMD_RELEASE, ATTRS(SESSION_ATTR(session)), NULL, NULL))
		die("cannot free the session: %s", session->link.error);
}

void session_close(struct session *session)
{
	/* Closing the socket would do it too, but perhaps only after avioctl has gone. */
	if (session->owned)
		link_call(&session->link, AVIO_CMD_RELEASE, ATTRS(SESSION_ATTR(session)), NULL,
			  NULL);
	session_call_hooks(session, close);
	link_close(&session->link);
	vec_for_each(process, &session->processes)
		process_free(*process);
	vec_free(&session->processes);
	vec_free(&session->hooks);
	vec_free(&session->pids);
	vec_free(&session->notes);
}
