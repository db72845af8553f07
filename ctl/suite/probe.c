// SPDX-License-Identifier: GPL-2.0
/* Telling from a program's file what it is. Strings survive stripping, as symbols do not. */
#include <elf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "harness.h"
#include "lib/file.h"

static const struct harness *const harnesses[] = { &harness_gtest, &harness_libtest };

/* The file that execvp() would take. */
static const char *find_program(const char *program)
{
	const char *path = getenv("PATH");

	if (strchr(program, '/'))
		return program;
	for (path = path ? path : "/bin:/usr/bin";; path++) {
		const int len = (int)strcspn(path, ":");
		const char *file = internf("%.*s%s%s", len, path, len ? "/" : "", program);

		if (!access(file, X_OK))
			return file;
		path += len;
		if (!*path)
			return "";
	}
}

static bool has_mark(const char *program, const char *const *marks)
{
	struct stat st;
	const int fd = file_open_regular(find_program(program), &st);
	bool found = false;
	void *bytes;

	if (fd < 0)
		return false;
	bytes = mmap(NULL, st.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	close(fd);
	if (bytes == MAP_FAILED)
		return false;
	if (st.st_size > SELFMAG && !memcmp(bytes, ELFMAG, SELFMAG)) {
		for (; *marks && !found; marks++)
			found = memmem(bytes, st.st_size, *marks, strlen(*marks));
	}
	munmap(bytes, st.st_size);
	return found;
}

const struct harness *harness_of(const char *program)
{
	for (size_t i = 0; i < ARRAY_SIZE(harnesses); i++) {
		if (has_mark(program, harnesses[i]->marks))
			return harnesses[i];
	}
	return NULL;
}

bool program_is_rust(const char *program)
{
	return has_mark(program, (const char *const[]){ "RUST_BACKTRACE", NULL });
}
