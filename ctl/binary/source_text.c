// SPDX-License-Identifier: GPL-2.0
/* The text of source lines. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "container.h"
#include "lib/file.h"
#include "symbols.h"

#define MAX_SOURCE_BYTES (32U << 20)
#define MAX_LINE 200
#define CONTEXT_LINES 2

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

static int open_local(const struct image *image, const char *path)
{
	struct stat st;
	int fd = root_open(image->pid, path, &st);

	if (fd < 0)
		fd = file_open_regular(path, &st);
	/* Files in /proc claim to be empty, and reading one may block or have effects. */
	if (fd < 0 || (st.st_size && may_read(image, &st)))
		return fd;
	close(fd);
	return -1;
}

static void load(struct source *source, const struct image *image, const char *path)
{
	/* A server has the version that was built. */
	int fd = image_served_source(image, path);
	char *text;
	size_t size;

	if (fd >= 0)
		lseek(fd, 0, SEEK_SET);
	else
		fd = open_local(image, path);
	if (fd < 0)
		return;
	if (!file_read_fd(fd, MAX_SOURCE_BYTES, &text, &size)) {
		while (text)
			*vec_push(&source->lines) = strsep(&text, "\n");
	}
	close(fd);
}

static const struct source *source_of(const struct image *image, const char *path)
{
	static const struct source none;
	static struct map sources;
	void **slot;

	if (!image || !path)
		return &none;
	slot = map_slot(&sources, (const void *[]){ image, intern(path) }, 2 * sizeof(void *));
	if (!*slot) {
		*slot = xalloc(sizeof(struct source));
		load(*slot, image, path);
	}
	return *slot;
}

/* Without trailing space, and cut short if it is long. */
static const char *tidy(const char *text, bool keep_tabs)
{
	char plain[MAX_LINE + 1] = { 0 };
	size_t len = strlen(text);

	while (len && isspace((unsigned char)text[len - 1]))
		len--;
	for (size_t i = 0; i < len && i < MAX_LINE; i++)
		plain[i] = (char)(text[i] == '\t' && !keep_tabs ? ' ' : text[i]);
	return len > MAX_LINE ? internf("%s...", plain) : intern(plain);
}

const char *source_line(const struct image *image, const char *path, uint32_t line)
{
	const struct source *source = source_of(image, line ? path : NULL);
	const char *text;

	if (line - 1 >= source->lines.n)
		return NULL;
	text = source->lines.v[line - 1];
	text = tidy(text + strspn(text, " \t"), false);
	return *text ? text : NULL;
}

void frame_add_source(struct frame *frame, const struct image *image)
{
	const struct source *source;

	frame->source = source_line(image, frame->path, frame->line);
	frame->twins = 0;
	if (!frame->source || !frame->function_line)
		return;
	source = source_of(image, frame->path);
	for (uint32_t line = frame->function_line; line < frame->line; line++)
		frame->twins += strchr(source->lines.v[line - 1], *frame->source) &&
				source_line(image, frame->path, line) == frame->source;
}

void access_add_context(struct access *access, const struct image *image)
{
	const struct source *source = source_of(image, access->at.source ? access->at.path : NULL);
	const uint32_t line = access->at.line;

	if (!source->lines.n)
		return;
	access->context_line = line > CONTEXT_LINES ? line - CONTEXT_LINES : 1;
	for (size_t i = access->context_line; i <= line + CONTEXT_LINES && i <= source->lines.n;
	     i++)
		*vec_push(&access->context) = tidy(source->lines.v[i - 1], true);
}
