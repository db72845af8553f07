/* SPDX-License-Identifier: GPL-2.0 */
/* A place in the code, as findings and failures both show it. */
#ifndef AVIOCTL_REPORT_FRAME_H
#define AVIOCTL_REPORT_FRAME_H

#include "lib/util.h"

struct frame {
	const char *function;
	const char *path; /* of the source file */
	uint32_t line;
	const char *source; /* that line's text */
	uint32_t function_line; /* where the function starts */
	uint32_t twins; /* earlier lines of the function with the same text */
	const char *module; /* the executable's or library's path */
	const char *build_id;
	uint64_t offset; /* as addr2line takes it; without a module, the address */
	bool inlined; /* into the next frame */
	bool system; /* in a system header or a language's runtime library */
};

#endif
