/* SPDX-License-Identifier: GPL-2.0 */
/* Telling the module which interleavings are intended. */
#ifndef AVIOCTL_SESSION_INTEND_H
#define AVIOCTL_SESSION_INTEND_H

#include "session.h"

/* Has the session load the profile into the module. */
void profile_attach(struct session *session, struct profile *profile);
/* Returns NULL, or why the module refused. */
const char *session_intend(struct session *session, const struct process *process,
			   const struct avio_rule *rules, size_t n);

#endif
