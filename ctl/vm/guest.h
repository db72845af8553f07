/* SPDX-License-Identifier: GPL-2.0 */
/* Finding a guest that still runs, or starting one, and holding one of its slots. */
#ifndef AVIOCTL_VM_GUEST_H
#define AVIOCTL_VM_GUEST_H

#include <stdbool.h>

struct guest {
	const char *path; /* its directory, which goes when QEMU does */
	int directory;
	int socket, lock; /* the slot's */
	int console, log; /* what the kernel and QEMU have said */
};

/* Dies on failure. The guest may yet turn out to be powering off. */
void guest_claim(struct guest *guest);
/* A guest that is not fit takes no more jobs, and ends after those that it has. */
void guest_release(struct guest *guest, bool is_fit);
void guest_print_logs(const struct guest *guest);

/* image.c */
/* The path of avioctl itself. */
const char *own_program(void);
/* Prepares what the cache lacks, and returns the directory of the image. Dies on failure. */
const char *image_prepare(void);
/* Starts QEMU, detached, in that directory and with those listening sockets. */
void image_start(const char *image, const char *directory, const int *sockets);

#endif
