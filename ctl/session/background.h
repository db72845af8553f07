/* SPDX-License-Identifier: GPL-2.0 */
/* The process that stays behind after 'attach --background'. */
#ifndef AVIOCTL_SESSION_BACKGROUND_H
#define AVIOCTL_SESSION_BACKGROUND_H

/*
 * Returns only in a child, with a descriptor for background_ready(). The parent exits
 * with 0 once that is called, or else as the child does.
 */
int background_fork(void);
/* background_leave(), and then lets the parent exit. */
void background_ready(int parent);
/* Gives up all that came from the parent, such as a terminal, a pipe or a folder. */
void background_leave(void);

#endif
