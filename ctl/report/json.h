/* SPDX-License-Identifier: GPL-2.0 */
/* The report as a file. */
#ifndef AVIOCTL_REPORT_JSON_H
#define AVIOCTL_REPORT_JSON_H

#include "lib/schema.h"
#include "report.h"

extern const struct field coverage_fields[], cost_fields[], test_fields[];
struct json_object *report_to_json(const struct report *report);

/* The readers take a report, a search's result, or a test that has neither. */
bool report_takes_type(const char *type);
/* They return NULL or the cause; free the report either way. */
const char *report_from_json(struct report *report, struct json_object *root);
const char *report_parse(struct report *report, const char *data, size_t size);
const char *report_load(struct report *report, const char *path);

#endif
