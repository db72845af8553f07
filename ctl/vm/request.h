/* SPDX-License-Identifier: GPL-2.0 */
/* What the guest needs to know of this process, to run the command as it would. */
#ifndef AVIOCTL_VM_REQUEST_H
#define AVIOCTL_VM_REQUEST_H

#include "agent/protocol.h"
#include "guest.h"

struct caller {
	struct request request;
	const char *directory;
	const char *
		input; /* the path of a STREAM_FILE; NULL if it has none that the guest could open */
	int terminal; /* one of the standard streams, or -1 */
	struct termios modes; /* its own */
	bool is_interactive; /* keys go to the guest as they are typed */
};

/* Whether the guest has its own file at that path, or none. */
bool is_hidden_from_guest(const char *path);
/* Dies if the guest could not do as this process does. */
void caller_describe(struct caller *caller, bool reads_input);
/* Returns whether the guest has taken the job. */
bool caller_submit(struct caller *caller, const struct guest *guest, char *const *argv);
/* Once the job is over. */
void caller_clean_up(const struct caller *caller, const struct guest *guest);

#endif
