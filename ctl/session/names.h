/* SPDX-License-Identifier: GPL-2.0 */
/* Variables that the user names, for --watch and whatever else takes such names. */
#ifndef AVIOCTL_SESSION_NAMES_H
#define AVIOCTL_SESSION_NAMES_H

#include "session.h"

/*
 * Has the module follow SYMBOL|ADDRESS[:BYTES] in each process that has it, as a
 * member of `group` (or 0). Call it before the attach. `option` is for messages.
 */
void names_add(struct session *session, const char *option, const char *text, uint32_t group);

struct ranges;

/* Adds the places of such a name in a process. Returns NULL, or why it has none. */
const char *names_find(const struct process *process, const char *option, const char *text,
		       struct ranges *ranges);

#endif
