/* SPDX-License-Identifier: GPL-2.0 */
/* The hunt's part of a report. */
#ifndef AVIOCTL_HUNT_WINDOWS_H
#define AVIOCTL_HUNT_WINDOWS_H

#include "judge/interpret.h"

/*
 * Notes in the report how often each of the process's windows was watched. With
 * `predictions`, also judges the pairs that are left, and adds every window to those.
 */
void windows_add(struct report *report, struct findings *predictions, struct process *process);

#endif
