// SPDX-License-Identifier: GPL-2.0
/* From the addresses of one run to names that hold in another. */
#include <inttypes.h>
#include <string.h>

#include "lib/text.h"
#include "record.h"

static bool is_listed(const struct mappings *mappings, const struct mapping *new)
{
	const struct mapping *old = mapping_at(mappings, new->start);

	return old && old->path == new->path && old->start == new->start && old->end == new->end;
}

void mappings_parse(struct mappings *mappings, const char *text, bool files_only)
{
	for (const char *end; (end = strchr(text, '\n')); text = end + 1) {
		char *line = xasprintf("%.*s", (int)(end - text), text), rights[5];
		struct mapping new = { 0 };
		int path = 0;

		/* NOLINTNEXTLINE(cert-err34-c) */
		if (sscanf(line, "%" SCNx64 "-%" SCNx64 " %4s %" SCNx64 " %*s %*s %n", &new.start,
			   &new.end, rights, &new.offset, &path) == 4 &&
		    path && strlen(rights) == 4) {
			new.path = intern(line + path);
			new.is_writable = rights[1] == 'w';
			new.is_executable = rights[2] == 'x';
			if (!files_only ||
			    (new.is_executable &&*new.path == '/' && !is_listed(mappings, &new)))
				*vec_push(mappings) = new;
		}
		free(line);
	}
}

const struct mapping *mapping_at(const struct mappings *mappings, uint64_t addr)
{
	for (size_t i = mappings->n; i--;) {
		if (addr >= mappings->v[i].start && addr < mappings->v[i].end)
			return &mappings->v[i];
	}
	return NULL;
}

void mappings_mark_main(struct mappings *mappings, uint64_t entry)
{
	const struct mapping *program = mapping_at(mappings, entry);

	vec_for_each(mapping, mappings)
		mapping->is_main = program && mapping->path == program->path;
}

bool mapping_is_recorder(const struct mapping *mapping)
{
	return starts_with(mapping->path, "/memfd:" RECORDER_FILE_NAME);
}

bool mapping_is_libc(const struct mapping *mapping)
{
	static const char *const names[] = { "libc.so*",  "libc-[0-9]*", "libm.so*",
					     "ld-linux*", "libpthread*", "libdl.so*",
					     "librt.so*", "\\[vdso]",	 NULL };

	return matches_any(base_name(mapping->path), names);
}

uint32_t mapping_tag(const struct mapping *mapping)
{
	return mapping->is_main ? AVIO_TAG_MAIN : avio_library_tag(base_name(mapping->path));
}

uint64_t mappings_code(const struct mappings *mappings, uint64_t addr)
{
	const struct mapping *mapping = mapping_at(mappings, addr);

	if (!mapping || *mapping->path != '/')
		return 0;
	return (uint64_t)mapping_tag(mapping) << 32 |
	       (uint32_t)(addr - mapping->start + mapping->offset);
}
