/* SPDX-License-Identifier: GPL-2.0 */
/* --survey: the hunt's verdicts, kept in a profile from one attach to the next. */
#ifndef AVIOCTL_SESSION_SURVEY_H
#define AVIOCTL_SESSION_SURVEY_H

#include "hunt/sections.h"
#include "judge/profile.h"
#include "session.h"

struct survey {
	const char *path; /* absolute; NULL if nothing is kept */
	struct profile known, fresh;
};

/* These two die if the file cannot be used. One that is not there yet is empty. */
void survey_load(struct survey *survey, const char *path);
void survey_save(struct survey *survey, struct session *session);
/* Tells the module what is known of the process's modules from `first` on. */
void survey_resume(const struct survey *survey, struct session *session,
		   const struct process *process, size_t first);
void survey_note(struct survey *survey, const struct process *process,
		 const struct avio_verdict *verdict);
void survey_free(struct survey *survey);

/* Sends an array with AVIO_CMD_FOCUS. A refusal loses nothing but the hunt's speed. */
void session_focus(struct session *session, const struct process *process, enum avio_attr type,
		   const void *array, size_t n, size_t size);

#endif
