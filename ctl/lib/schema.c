// SPDX-License-Identifier: GPL-2.0
/* Structures to and from JSON. */
#include <inttypes.h>
#include <limits.h>
#include <string.h>

#include "error.h"
#include "schema.h"
#include "text.h"

#define MAX_DEPTH 16

/* The layout of every VEC. It is copied in and out, as the element types differ. */
struct any_vec {
	void *v;
	size_t n, cap;
};

static struct json_object *new_string(const char *s)
{
	return s ? json_object_new_string(text_utf8(s)) : NULL;
}

static struct json_object *write_list(const struct field *field, const void *at)
{
	struct json_object *array = json_object_new_array();
	struct any_vec vec;

	memcpy(&vec, at, sizeof(vec));
	for (size_t i = 0; i < vec.n; i++)
		json_object_array_add(array, field->type == FIELD_STRINGS ?
						     new_string(((const char **)vec.v)[i]) :
						     schema_write(NULL, field->fields,
								  (char *)vec.v + i * field->size));
	return array;
}

static struct json_object *write_flags(const struct field *field, uint32_t flags)
{
	struct json_object *array = json_object_new_array_ext(2);

	for (unsigned int bit = 0; field->names[bit]; bit++) {
		if (flags & 1U << bit)
			json_object_array_add(array, new_string(field->names[bit]));
	}
	return array;
}

static struct json_object *write_value(const struct field *field, const void *at)
{
	const char *const *string = at;
	char hex[24];

	switch (field->type) {
	case FIELD_STRING:
		return new_string(*string);
	case FIELD_BASE_NAME:
		return *string ? new_string(base_name(*string)) : NULL;
	case FIELD_I32:
		return json_object_new_int(*(const int32_t *)at);
	case FIELD_U32:
		return json_object_new_int64(*(const uint32_t *)at);
	case FIELD_U64:
		return json_object_new_uint64(*(const uint64_t *)at);
	case FIELD_HEX:
		snprintf(hex, sizeof(hex), "0x%" PRIx64, *(const uint64_t *)at);
		return json_object_new_string(hex);
	case FIELD_BOOL:
		return json_object_new_boolean(*(const bool *)at);
	case FIELD_CHOICE:
		return new_string(field->names[*(const bool *)at]);
	case FIELD_FLAGS:
		return write_flags(field, *(const uint32_t *)at);
	case FIELD_OBJECT:
		if (field->optional && !*(const bool *)at)
			return NULL;
		return schema_write(NULL, field->fields, at);
	default:
		return write_list(field, at);
	}
}

struct json_object *schema_write(struct json_object *object, const struct field *fields,
				 const void *base)
{
	if (!object)
		object = json_object_new_object();
	for (const struct field *field = fields; field->name; field++) {
		const void *at = (const char *)base + field->offset;
		struct json_object *value;

		if (field->type == FIELD_INLINE) {
			schema_write(object, field->fields, at);
			continue;
		}
		value = write_value(field, at);
		if (value)
			json_object_object_add_ex(object, field->name, value,
						  JSON_C_OBJECT_KEY_IS_CONSTANT);
	}
	return object;
}

static const char *string_of(struct json_object *value)
{
	return json_object_is_type(value, json_type_string) ? json_object_get_string(value) : NULL;
}

static int name_index(const char *const *names, const char *name)
{
	for (int i = 0; name && names[i]; i++) {
		if (!strcmp(names[i], name))
			return i;
	}
	return -1;
}

static const char *wrong(const struct field *field, const char *expected)
{
	return internf("\"%s\" is not %s", field->name, expected);
}

static const char *read_element(struct json_object *item, const struct field *field, void *at)
{
	const size_t size = field->type == FIELD_STRINGS ? sizeof(char *) : field->size;
	struct any_vec vec;
	void *element;

	if (field->type != FIELD_ARRAY && !string_of(item))
		return wrong(field, "a list of strings");
	if (field->type == FIELD_FLAGS) {
		const int bit = name_index(field->names, string_of(item));

		if (bit >= 0)
			*(uint32_t *)at |= 1U << bit;
		return NULL;
	}
	memcpy(&vec, at, sizeof(vec));
	vec.v = vec_grow(vec.v, vec.n, &vec.cap, size);
	element = (char *)vec.v + vec.n++ * size;
	memcpy(at, &vec, sizeof(vec));
	if (field->type == FIELD_STRINGS) {
		*(const char **)element = intern(string_of(item));
		return NULL;
	}
	if (!json_object_is_type(item, json_type_object))
		return wrong(field, "a list of objects");
	return schema_read(item, field->fields, element);
}

static const char *read_number(struct json_object *value, const struct field *field, void *at)
{
	const uint64_t n = json_object_get_uint64(value);

	if (!json_object_is_type(value, json_type_int) || json_object_get_int64(value) < 0 ||
	    (field->type == FIELD_U32 && n > UINT32_MAX))
		return wrong(field, "a whole number in its range");
	if (field->type == FIELD_U32)
		*(uint32_t *)at = n;
	else
		*(uint64_t *)at = n;
	return NULL;
}

static const char *read_value(struct json_object *value, const struct field *field, void *at)
{
	const char *string = string_of(value), *why = NULL;

	switch (field->type) {
	case FIELD_STRING:
		*(const char **)at = intern(string);
		return string ? NULL : wrong(field, "a string");
	case FIELD_BASE_NAME:
		/* It stands in for a full path that is missing. */
		if (!*(const char **)at)
			*(const char **)at = intern(string);
		return string ? NULL : wrong(field, "a string");
	case FIELD_I32:
		*(int32_t *)at = json_object_get_int(value);
		return json_object_is_type(value, json_type_int) ? NULL :
								   wrong(field, "a whole number");
	case FIELD_U32:
	case FIELD_U64:
		return read_number(value, field, at);
	case FIELD_HEX:
		return string && parse_u64(string, at) ? NULL : wrong(field, "like \"0x1f\"");
	case FIELD_BOOL:
		*(bool *)at = json_object_get_boolean(value);
		return json_object_is_type(value, json_type_boolean) ? NULL :
								       wrong(field, "a boolean");
	case FIELD_CHOICE:
		*(bool *)at = name_index(field->names, string) == 1;
		if (name_index(field->names, string) < 0)
			return wrong(field, text_flags(3, field->names, " or "));
		return NULL;
	case FIELD_OBJECT:
		if (!json_object_is_type(value, json_type_object))
			return wrong(field, "an object");
		if (field->optional)
			*(bool *)at = true;
		return schema_read(value, field->fields, at);
	default:
		if (!json_object_is_type(value, json_type_array))
			return wrong(field, "a list");
		for (size_t i = 0; !why && i < json_object_array_length(value); i++)
			why = read_element(json_object_array_get_idx(value, i), field, at);
		return why;
	}
}

const char *schema_read(struct json_object *object, const struct field *fields, void *base)
{
	const char *why = NULL;

	for (const struct field *field = fields; !why && field->name; field++) {
		struct json_object *value = json_object_object_get(object, field->name);
		void *at = (char *)base + field->offset;

		if (field->type == FIELD_INLINE)
			why = schema_read(object, field->fields, at);
		else if (value)
			why = read_value(value, field, at);
		else if (field->required)
			why = internf("\"%s\" is missing", field->name);
	}
	return why;
}

static const char *check_format(struct json_object *root, int newest)
{
	struct json_object *format = json_object_object_get(root, "format");

	if (!json_object_is_type(format, json_type_int) || json_object_get_int(format) < 1)
		return "it has no \"format\" number, so avioctl did not write it";
	if (json_object_get_int(format) > newest)
		return internf(
			"it has format %d and this avioctl reads up to %d; use a newer avioctl",
			json_object_get_int(format), newest);
	return NULL;
}

const char *schema_parse(const char *data, size_t size, int newest, struct json_object **root)
{
	struct json_tokener *tokener;
	enum json_tokener_error error;
	const char *why;
	size_t end;

	*root = NULL;
	if (size >= 3 && !memcmp(data, "\xef\xbb\xbf", 3)) {
		data += 3;
		size -= 3;
	}
	if (!size || size > INT_MAX)
		return size ? "it is too large" : "it is empty";
	tokener = json_tokener_new_ex(MAX_DEPTH);
	if (!tokener)
		die("out of memory");
	json_tokener_set_flags(tokener, JSON_TOKENER_STRICT);
	*root = json_tokener_parse_ex(tokener, data, (int)size);
	error = json_tokener_get_error(tokener);
	end = json_tokener_get_parse_end(tokener);
	json_tokener_free(tokener);

	if (error == json_tokener_continue)
		why = "it is truncated";
	else if (error != json_tokener_success || end != size)
		why = internf("it is damaged or not JSON: %s at byte %zu",
			      error ? json_tokener_error_desc(error) : "stray data", end);
	else
		why = check_format(*root, newest);
	if (why) {
		json_object_put(*root);
		*root = NULL;
	}
	return why;
}

const char *schema_type(struct json_object *root)
{
	const char *type = string_of(json_object_object_get(root, "type"));

	return intern(type ? type : "report");
}

void schema_print(FILE *out, struct json_object *root)
{
	const char *text = json_object_to_json_string_ext(
		root,
		JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED | JSON_C_TO_STRING_NOSLASHESCAPE);

	if (!text)
		die("out of memory");
	fputs(text, out);
	fputc('\n', out);
	json_object_put(root);
}
