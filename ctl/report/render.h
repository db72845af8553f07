/* SPDX-License-Identifier: GPL-2.0 */
/* A report in each of its formats. */
#ifndef AVIOCTL_REPORT_RENDER_H
#define AVIOCTL_REPORT_RENDER_H

#include <stdio.h>

#include "report.h"

struct render {
	const struct report *report;
	bool all; /* show hidden findings too */
	bool has_baseline;
};

/* `render` is a struct render; the signature is the one that file_write() takes. */
void render_text(FILE *out, const void *render);
void render_json(FILE *out, const void *render);
void render_sarif(FILE *out, const void *render);
void render_html(FILE *out, const void *render);
void render_junit(FILE *out, const void *render);

/* One finding, as render_text() prints it, but without its tests. */
void render_finding(FILE *out, const struct report *report, const struct finding *finding);
/* The same for a failure. */
void diagnosis_print(FILE *out, const struct diagnosis *diagnosis);

#endif
