/* SPDX-License-Identifier: GPL-2.0 */
/* The files of a target that has a root of its own, such as a container's. */
#ifndef AVIOCTL_BINARY_CONTAINER_H
#define AVIOCTL_BINARY_CONTAINER_H

#include <stdint.h>
#include <sys/stat.h>

/* Keeps a process's files within reach until avioctl exits, even if the process goes first. */
void root_hold(uint32_t pid);
/*
 * Opens a regular file as the process would, links included. Returns -1 if there is
 * none, or if the process's root is just avioctl's.
 */
int root_open(uint32_t pid, const char *path, struct stat *st);

#endif
