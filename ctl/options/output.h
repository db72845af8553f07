/* SPDX-License-Identifier: GPL-2.0 */
/* The last step of every command that makes a report. */
#ifndef AVIOCTL_OPTIONS_OUTPUT_H
#define AVIOCTL_OPTIONS_OUTPUT_H

#include "options.h"
#include "report/report.h"

/*
 * Ranks the report and writes it wherever the options say; dies if it cannot.
 * Returns `status`, or --error-exitcode if that applies.
 */
int report_output(struct report *report, const struct options *options, int status);
/* Just the ranking and hiding. */
void report_judge(struct report *report, const struct options *options);
/* Whether anything that the options ask for shows hidden findings. */
bool output_needs_hidden(const struct options *options);

/* Writes a search's result wherever the options say, and frees it; dies if it cannot. */
void result_output(struct json_object *root, const struct options *options);
bool output_needs_result(const struct options *options);

/* NULL if there is none. */
const struct format *format_by_name(const char *name);
const struct format *format_by_suffix(const char *path);

/* "report" or "profile", if the file is JSON that avioctl wrote; else NULL. */
const char *stored_type(const char *path);
/* Only a sound file of that type may be replaced by another. Returns NULL, or why not. */
const char *output_check(const char *path, const char *type);
/* Dies, before any work is done, if the options would overwrite what they must not. */
void output_check_options(const struct options *options);
/* The same for the --format and --output of a search. */
void output_check_result(const struct options *options);
/* Whether two paths, of which either may be NULL, name one file. */
bool output_is_file(const char *path, const char *other);

#endif
