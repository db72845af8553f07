// SPDX-License-Identifier: GPL-2.0
/* Names that stay the same from one build, and one checkout, to the next. */
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cargo.h"
#include "lib/text.h"
#include "name.h"

#define SAFE_BYTES "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.-"
/* Leaves room under NAME_MAX for a hash and a suffix. */
#define MAX_FILE_BYTES 120

/* Runners give whole paths. What lies below the current directory is enough to tell them apart. */
static const char *shortened(const char *path)
{
	char here[PATH_MAX];

	if (getcwd(here, sizeof(here)) && starts_with(path, internf("%s/", here)))
		path += strlen(here) + 1;
	while (starts_with(path, "./"))
		path += strlen("./");
	return path;
}

const char *name_of_program(const char *program)
{
	const char *name = cargo_name(program);

	return name ? name : intern(shortened(program));
}

const char *name_of_command(char *const *args)
{
	const char *name = name_of_program(*args);

	while (*++args) {
		/* Meson adds this one, with the whole path of a file. */
		if (!starts_with(*args, "--gtest_output="))
			name = internf("%s %s", name, shortened(*args));
	}
	return name;
}

/* A name that must be changed gets its hash after a '+', which no unchanged name has. */
const char *name_as_file(const char *name)
{
	char file[MAX_FILE_BYTES + 1] = "";
	size_t n = 0;

	for (const char *at = name; *at && n < MAX_FILE_BYTES; at++) {
		if (strchr(SAFE_BYTES, *at) && (n || !strchr(".-", *at)))
			file[n++] = *at;
		else if (!n || file[n - 1] != '_')
			file[n++] = '_';
	}
	if (!strcmp(file, name))
		return intern(name);
	return internf("%s+%016" PRIx64, file, hash_bytes(name, strlen(name)));
}
