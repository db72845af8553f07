/* SPDX-License-Identifier: GPL-2.0 */
/* The host's side of a job that runs: its streams and its signals. */
#ifndef AVIOCTL_VM_RELAY_H
#define AVIOCTL_VM_RELAY_H

#include "request.h"

/* Returns FRAME_EXIT's argument, or -1 if the guest has gone before that. */
int relay_job(const struct caller *caller, int socket);

#endif
