/* SPDX-License-Identifier: GPL-2.0 */
/* The verdicts on races and cycles, for people and for JSON. */
#ifndef AVIOCTL_SEARCH_AIMS_PRINT_H
#define AVIOCTL_SEARCH_AIMS_PRINT_H

#include "aims.h"
#include "triples.h"

extern const char *const verdict_names[NR_VERDICTS];

struct json_object *place_json(const struct frame *frame);
void json_add_text(struct json_object *object, const char *key, const char *text);

/* `is_complete` if every process had all its runs. Only then is a line known not to run. */
enum verdict aim_verdict(const struct aim *aim, bool is_complete);
/* One line, unless it is untried. */
void aim_print(FILE *out, const struct aim *aim, enum verdict verdict);
/* How many are real; nothing if there are none. */
void aims_print_summary(FILE *out, const struct aims *aims, bool is_complete);
struct json_object *aims_json(const struct aims *aims, bool cycles, bool is_complete);

#endif
