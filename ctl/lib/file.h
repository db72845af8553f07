/* SPDX-License-Identifier: GPL-2.0 */
/* Whole files. Each function returns NULL, or the cause of its failure in words. */
#ifndef AVIOCTL_LIB_FILE_H
#define AVIOCTL_LIB_FILE_H

#include <stdio.h>
#include <sys/stat.h>

/* Reads at most `limit` bytes, or refuses. The caller frees *data, which has a NUL added. */
const char *file_read(const char *path, size_t limit, char **data, size_t *size);
const char *file_read_fd(int fd, size_t limit, char **data, size_t *size);

/*
 * Opens a path that the target chose, which could name a device or a FIFO.
 * Returns -1 unless it is a regular file.
 */
int file_open_regular(const char *path, struct stat *st);

/*
 * Replaces a file all at once or not at all. "-" is standard output; that,
 * devices and FIFOs are written in place.
 */
const char *file_write(const char *path, void (*emit)(FILE *out, const void *arg), const void *arg);
/* The same in steps, for a file that grows over a long time. */
struct new_file {
	FILE *out;
	char *path, *temp; /* NULL if it is written in place */
};

const char *file_begin(struct new_file *file, const char *path);
const char *file_commit(struct new_file *file);
void file_abandon(struct new_file *file);

/* $TMPDIR, or /tmp. */
const char *file_temp_folder(void);

/* Says before a long run whether file_write() is likely to work after it. */
const char *file_check_writable(const char *path);

#endif
