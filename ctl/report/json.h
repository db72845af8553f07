/* SPDX-License-Identifier: GPL-2.0 */
/* The report as a file. */
#ifndef AVIOCTL_REPORT_JSON_H
#define AVIOCTL_REPORT_JSON_H

#include "lib/schema.h"
#include "report.h"

/* The readers return NULL or the cause; free the report either way. */
extern const struct field coverage_fields[], cost_fields[];
struct json_object *report_to_json(const struct report *report);
const char *report_parse(struct report *report, const char *data, size_t size);
const char *report_load(struct report *report, const char *path);

#endif
