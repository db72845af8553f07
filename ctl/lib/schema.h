/* SPDX-License-Identifier: GPL-2.0 */
/* Structures to and from JSON, by one table for both directions. */
#ifndef AVIOCTL_LIB_SCHEMA_H
#define AVIOCTL_LIB_SCHEMA_H

#include <json.h>
#include <stdio.h>

#include "util.h"

enum field_type {
	FIELD_STRING, /* const char *, interned; left out when NULL */
	FIELD_BASE_NAME, /* the last part of such a string; only written */
	FIELD_I32,
	FIELD_U32,
	FIELD_U64,
	FIELD_HEX, /* uint64_t, as "0x..." */
	FIELD_BOOL,
	FIELD_CHOICE, /* bool, as names[0] or names[1] */
	FIELD_FLAGS, /* uint32_t, as an array of names[bit] */
	FIELD_OBJECT, /* a structure with `fields` */
	FIELD_INLINE, /* the same, with its fields in the enclosing object */
	FIELD_ARRAY, /* a VEC of structures of `size` bytes with `fields` */
	FIELD_STRINGS, /* a VEC of strings */
};

/* A table ends with a NULL name. Unknown keys are ignored, and missing ones stay zero. */
struct field {
	const char *name;
	size_t offset;
	enum field_type type;
	bool required;
	const struct field *fields;
	const char *const *names;
	size_t size;
	/* For an object that starts with a bool saying whether it is there. */
	bool optional;
};

/* NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define FIELD(key, kind, structure, member, ...)                                                 \
	{                                                                                        \
		.name = key, .type = FIELD_##kind, .offset = offsetof(struct structure, member), \
		__VA_ARGS__                                                                      \
	}
#define NEEDED(key, kind, structure, member, ...) \
	FIELD(key, kind, structure, member, .required = true, __VA_ARGS__)

/* Adds the fields to `object`, or to a new one if that is NULL, and returns it. */
struct json_object *schema_write(struct json_object *object, const struct field *fields,
				 const void *base);
/* Returns NULL, or what is wrong. */
const char *schema_read(struct json_object *object, const struct field *fields, void *base);

/*
 * Parses a document that is one object with a "format" of at most `newest`.
 * Returns NULL and an object for the caller to put, or what is wrong.
 */
const char *schema_parse(const char *data, size_t size, int newest, struct json_object **root);
/* What such a document is: "report", unless it says otherwise. Interned. */
const char *schema_type(struct json_object *root);
/* Prints and puts. */
void schema_print(FILE *out, struct json_object *root);

#endif
