/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of the HTML page share. */
#ifndef AVIOCTL_REPORT_HTML_H
#define AVIOCTL_REPORT_HTML_H

#include <stdio.h>

#include "report.h"

/* The only way for text to get into the page: each @ in `markup` takes a string, and escapes it. */
void html_emit(FILE *out, const char *markup, ...);
#define emit html_emit

/* html_failure.c: a failing schedule, which stands for the later ones with its cause. */
void html_failure(FILE *out, const struct report *report, const struct diagnosis *first);

#endif
