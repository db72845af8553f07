/* SPDX-License-Identifier: GPL-2.0 */
/* Between avioctl and the shim, which is always of the same build. */
#ifndef AVIOCTL_SHIM_PROTOCOL_H
#define AVIOCTL_SHIM_PROTOCOL_H

#define SHIM_FILE_NAME "avio-shim"

/*
 * The environment gives the process that may serve, and its socket. The numbers have one
 * width, so that the program's stack lies at one address in every run.
 */
#define SERVER_VARIABLE "AVIO_SERVER"
#define SERVER_FORMAT "%08d,%08d"

/*
 * Once loaded, that process sends the name of its file on that socket, and gets one of
 * these. It answers each SERVER_FORK with the new pid, as an int, or with a negative errno.
 * The new process is avioctl's child, and starts when it gets the signal.
 */
enum { SERVER_DECLINE, SERVER_FORK };
#define SERVER_START_SIGNAL SIGRTMAX

/* AddressSanitizer would refuse to come second. */
#define ASAN_LINK_ORDER "verify_asan_link_order=0"
/*
 * Its search for leaks would trap throughout. It also sweeps its free lists when 5 s have passed,
 * in a loop that looks like a spin, so a run's steps would depend on the clock.
 */
#define ASAN_FOR_SCHEDULES "detect_leaks=0:allocator_release_to_os_interval_ms=-1"
#define ASAN_DEFAULTS ASAN_LINK_ORDER ":" ASAN_FOR_SCHEDULES

#endif
