// SPDX-License-Identifier: GPL-2.0
/* The text of source lines. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "file.h"
#include "symbols.h"

#define MAX_SOURCE_BYTES (32U << 20)
#define MAX_LINE 200

struct source {
	VEC(const char *) lines;
};

/*
 * The target names the path and avioctl is privileged, so read only what the
 * owner of the binary could plainly read too.
 */
static bool may_read(const struct image *image, const struct stat *st)
{
	return st->st_mode & S_IROTH || st->st_uid == image->st.st_uid ||
	       (st->st_mode & S_IRGRP && st->st_gid == image->st.st_gid);
}

static void load(struct source *source, const struct image *image, const char *path)
{
	struct stat st;
	int fd = file_open_regular(internf("/proc/%u/root/%s", image->pid, path), &st);
	char *text;
	size_t size;

	if (fd < 0)
		fd = file_open_regular(path, &st);
	if (fd < 0)
		return;
	/* Files in /proc claim to be empty, and reading one may block or have effects. */
	if (st.st_size && may_read(image, &st) &&
	    !file_read_fd(fd, MAX_SOURCE_BYTES, &text, &size)) {
		while (text)
			*vec_push(&source->lines) = strsep(&text, "\n");
	}
	close(fd);
}

const char *source_line(const struct image *image, const char *path, uint32_t line)
{
	static struct map sources;
	const struct source *source;
	const char *text;
	void **slot;
	size_t len;

	if (!image || !path || !line)
		return NULL;
	slot = map_slot(&sources, (const void *[]){ image, intern(path) }, 2 * sizeof(void *));
	if (!*slot) {
		*slot = xalloc(sizeof(*source));
		load(*slot, image, path);
	}
	source = *slot;
	if (line > source->lines.n)
		return NULL;
	text = source->lines.v[line - 1];
	text += strspn(text, " \t");
	for (len = strlen(text); len && isspace((unsigned char)text[len - 1]);)
		len--;
	if (len <= MAX_LINE) {
		char plain[MAX_LINE + 1] = { 0 };

		for (size_t i = 0; i < len; i++)
			plain[i] = (char)(text[i] == '\t' ? ' ' : text[i]);
		return len ? intern(plain) : NULL;
	}
	return internf("%.*s...", MAX_LINE, text);
}
