/* SPDX-License-Identifier: GPL-2.0 */
/* Text for people. Results are interned, or are the argument itself. */
#ifndef AVIOCTL_LIB_TEXT_H
#define AVIOCTL_LIB_TEXT_H

#include "util.h"

/* Writes controls, direction overrides and bytes that are not UTF-8 as \xNN. NULL is "". */
const char *text_safe(const char *s);
/* Changes only bytes that are not UTF-8, for formats that escape the rest themselves. */
const char *text_utf8(const char *s);

/* Quoted for a shell if it needs that, and safe. */
const char *text_shell_word(const char *word);

/* "5,120" */
const char *text_count(uint64_t n);
/* "1 page", "5,120 pages" */
const char *text_plural(uint64_t n, const char *one, const char *many);
/* "once", "12 times" */
const char *text_times(uint64_t n);
/* "12.5 ms" */
const char *text_duration(uint64_t ns);
/* "1.5 MiB" */
const char *text_bytes(uint64_t bytes);
/* The names of the set bits, from a NULL-ended list that starts at bit 0. */
const char *text_flags(uint32_t flags, const char *const *names, const char *separator);

/* Not interned, as a log has very many. */
#define VALUE_BYTES 24
void format_value(char text[VALUE_BYTES], uint64_t value, uint32_t size);

/* What follows the last slash. */
const char *base_name(const char *path);
bool starts_with(const char *s, const char *prefix);
/* Whether one of a NULL-ended list of shell patterns matches. */
bool matches_any(const char *s, const char *const *patterns);

/*
 * Takes an item off a list, without its blanks; *list becomes NULL after the last.
 * Commas inside a C++ template's arguments do not count.
 */
const char *list_next(const char **list);

/* A whole string as a decimal or 0x number, without a sign. */
bool parse_u64(const char *s, uint64_t *value);

#endif
