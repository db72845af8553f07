// SPDX-License-Identifier: GPL-2.0
/* A test's result as a file. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/error.h"
#include "lib/file.h"
#include "lib/schema.h"
#include "lib/text.h"
#include "name.h"
#include "report/report.h"
#include "result.h"

void results_make_directory(const char *directory)
{
	const char *why = NULL;

	/* Other tests make the same ones meanwhile, so only the outcome counts. */
	for (const char *end = directory; *end && !why;) {
		const char *path;

		end = strchrnul(end + 1, '/');
		path = internf("%.*s", (int)(end - directory), directory);
		if (mkdir(path, 0777) && errno != EEXIST)
			why = access(path, F_OK) ? strerror(errno) : NULL;
	}
	if (!why)
		why = file_check_writable(internf("%s/result", directory));
	if (why)
		die("--results '%s': %s; name a directory that can be written", directory, why);
}

const char *result_path(const char *directory, const char *name)
{
	return internf("%s/%s.json", directory, name_as_file(name));
}

const char *result_schedule_path(const char *directory, const char *name)
{
	return internf("%s/%s.schedule", directory, name_as_file(name));
}

/* The directory may be one in which the user keeps other things. */
static void check_own(const char *path)
{
	struct json_object *root = NULL;
	bool is_own;
	size_t size;
	char *data;

	if (file_read(path, INT32_MAX, &data, &size))
		return;
	is_own = !size || (!schema_parse(data, size, INT32_MAX, &root) &&
			   json_object_object_get_ex(root, "test", NULL));
	json_object_put(root);
	free(data);
	if (!is_own)
		die("%s is no test's result, and is left as it is; remove it, or give --results another directory",
		    path);
}

void result_begin(const char *directory, const char *name)
{
	const char *path = result_path(directory, name);
	const char *schedule = result_schedule_path(directory, name);

	check_own(path);
	result_write(path, &(struct test_result){ .name = name, .status = EXIT_AVIOCTL });
	if (unlink(schedule) && errno != ENOENT)
		die("cannot remove the old %s: %s; give --results another directory", schedule,
		    strerror(errno));
}

static void emit(FILE *out, const void *arg)
{
	const struct test_result *result = arg;
	struct json_object *root = NULL, *test = json_object_new_object();

	if (!result->json_size || schema_parse(result->json, result->json_size, INT32_MAX, &root)) {
		root = json_object_new_object();
		json_object_object_add(root, "format", json_object_new_int(REPORT_FORMAT));
		json_object_object_add(root, "type", json_object_new_string(TEST_TYPE));
	}
	json_object_object_add(test, "name", json_object_new_string(text_utf8(result->name)));
	json_object_object_add(test, "status", json_object_new_uint64(result->status));
	json_object_object_add(test, "elapsed_ns", json_object_new_uint64(result->elapsed_ns));
	if (result->skipped)
		json_object_object_add(test, "skipped", json_object_new_boolean(true));
	json_object_object_add(root, "test", test);
	schema_print(out, root);
}

void result_write(const char *path, const struct test_result *result)
{
	const char *why = file_write(path, emit, result);

	if (why)
		die("cannot write the result of %s to %s: %s", result->name, path, why);
}
