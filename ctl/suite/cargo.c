// SPDX-License-Identifier: GPL-2.0
/* Cargo's names for files, and its environment. */
#include <stdlib.h>
#include <string.h>

#include "cargo.h"
#include "harness.h"
#include "lib/file.h"
#include "lib/text.h"

#define HASH_DIGITS 16
#define MAX_DEPENDENCY_BYTES (16 << 20)

/* "bank" of "deps/bank-0123456789abcdef"; or NULL. */
static const char *without_hash(const char *program)
{
	const char *file = base_name(program), *dash = strrchr(file, '-');

	if (!dash || dash == file || strlen(dash + 1) != HASH_DIGITS ||
	    strspn(dash + 1, "0123456789abcdef") != HASH_DIGITS)
		return NULL;
	return internf("%.*s", (int)(dash - file), file);
}

static bool is_crate_of(const char *crate, const char *package)
{
	for (; *crate && *package; crate++, package++) {
		if (*crate != *package && (*crate != '_' || *package != '-'))
			return false;
	}
	return *crate == *package;
}

/*
 * A package's library, its program and one of its tests may all have the package's name. The
 * first source in the file of dependencies tells them apart.
 */
static const char *kind_of(const char *program)
{
	const char *kind = "";
	char *text, *source;
	size_t size;

	if (file_read(internf("%s.d", program), MAX_DEPENDENCY_BYTES, &text, &size))
		return kind;
	source = strstr(text, ": ");
	if (source) {
		source += strlen(": ");
		source[strcspn(source, " \n")] = '\0';
		if (matches_any(source, (const char *const[]){ "tests/*", "*/tests/*", NULL }))
			kind = "(test)";
		else if (!strcmp(base_name(source), "main.rs"))
			kind = "(bin)";
	}
	free(text);
	return kind;
}

const char *cargo_name(const char *program)
{
	const char *crate = without_hash(program), *package = getenv("CARGO_PKG_NAME");

	if (!crate || !package)
		return crate;
	if (is_crate_of(crate, package))
		return internf("%s%s", package, kind_of(program));
	return internf("%s/%s", package, crate);
}

bool cargo_runs_no_test(char *const *args)
{
	if (!getenv("CARGO_MANIFEST_DIR"))
		return false;
	/* Only rustdoc knows a doctest's name, and whether it should panic. */
	if (matches_any(args[0], (const char *const[]){ "*/rustdoctest*/rust_out", NULL }))
		return true;
	if (without_hash(args[0]))
		return has_argument(args, (const char *const[]){ "--bench", "--list", NULL });
	return program_is_rust(args[0]) && !harness_of(args[0]);
}
