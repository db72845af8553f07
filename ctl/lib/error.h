/* SPDX-License-Identifier: GPL-2.0 */
/* Warnings and fatal errors. */
#ifndef AVIOCTL_LIB_ERROR_H
#define AVIOCTL_LIB_ERROR_H

#include "util.h"

/* One terminal-safe line on standard error. die() then exits with EXIT_AVIOCTL. */
void warn(const char *fmt, ...) PRINTF(1, 2);
_Noreturn void die(const char *fmt, ...) PRINTF(1, 2);

#endif
