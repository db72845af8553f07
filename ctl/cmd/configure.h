/* SPDX-License-Identifier: GPL-2.0 */
/* From options to a session that is ready to attach. */
#ifndef AVIOCTL_CMD_CONFIGURE_H
#define AVIOCTL_CMD_CONFIGURE_H

#include "session/session.h"

/* A session as the options describe it, with every feature's hooks. */
enum session_style { SESSION_RUN, SESSION_ATTACH };
void session_configure(struct session *session, const struct options *options,
		       enum session_style style);

#endif
