/* SPDX-License-Identifier: GPL-2.0 */
/* The last step of every command that makes a report. */
#ifndef AVIOCTL_OUTPUT_H
#define AVIOCTL_OUTPUT_H

#include "options.h"
#include "session.h"

/*
 * Ranks the report and writes it wherever the options say; dies if it cannot.
 * Returns `status`, or --error-exitcode if that applies.
 */
int report_output(struct report *report, const struct options *options, int status);
/* The same for what a session has collected. */
int session_output(struct session *session, int status);

#endif
