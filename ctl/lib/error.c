// SPDX-License-Identifier: GPL-2.0
/* Warnings and fatal errors. */
#include <stdio.h>
#include <stdlib.h>

#include "error.h"
#include "text.h"

static PRINTF(1, 0) void complain(const char *fmt, va_list args)
{
	char *message = xvasprintf(fmt, args);

	fprintf(stderr, "avioctl: %s\n", text_safe(message));
	fflush(stderr);
	free(message);
}

void warn(const char *fmt, ...)
{
	va_list args;

	va_start(args, fmt);
	complain(fmt, args);
	va_end(args);
}

void die(const char *fmt, ...)
{
	va_list args;

	va_start(args, fmt);
	complain(fmt, args);
	va_end(args);
	exit(EXIT_AVIOCTL);
}
