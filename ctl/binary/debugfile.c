// SPDX-License-Identifier: GPL-2.0
/*
 * Separate debug files. libdwfl has such a search too, but it knows nothing of
 * the target's root, and loads the debuginfod client, with all of curl, even
 * when no server is set.
 */
#include <dlfcn.h>
#include <elfutils/libdwelf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#include "container.h"
#include "image.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"

#define DEBUG_DIR "/usr/lib/debug"

static bool belongs(const struct image *image, Elf *elf)
{
	const char *bytes;
	GElf_Word crc;
	size_t size;

	if (!elf_has_section(elf, ".debug_info") && !elf_has_section(elf, ".symtab"))
		return false;
	if (image->build_id)
		return image->build_id == elf_build_id(elf);
	bytes = elf_rawfile(elf, &size);
	return bytes && dwelf_elf_gnu_debuglink(image->elf, &crc) &&
	       crc == crc32_z(0, (const unsigned char *)bytes, size);
}

static Elf *try_fd(const struct image *image, int fd)
{
	Elf *elf = fd < 0 ? NULL : elf_begin(fd, ELF_C_READ_MMAP, NULL);

	if (elf && belongs(image, elf))
		return elf;
	elf_end(elf);
	if (fd >= 0)
		close(fd);
	return NULL;
}

static Elf *try_files(const struct image *image)
{
	const char *dir = internf("%.*s", (int)(base_name(image->path) - image->path), image->path);
	const char *id = image->build_id, *paths[4];
	GElf_Word crc;
	const char *name = dwelf_elf_gnu_debuglink(image->elf, &crc);
	Elf *elf = NULL;
	size_t n = 0;

	if (id)
		paths[n++] = internf(DEBUG_DIR "/.build-id/%.2s/%s.debug", id, id + 2);
	if (name) {
		paths[n++] = internf("%s%s", dir, base_name(name));
		paths[n++] = internf("%s.debug/%s", dir, base_name(name));
		paths[n++] = internf(DEBUG_DIR "%s%s", dir, base_name(name));
	}
	for (size_t i = 0; !elf && i < n; i++) {
		struct stat st;

		elf = try_fd(image, file_open_regular(paths[i], &st));
		if (!elf)
			elf = try_fd(image, root_open(image->pid, paths[i], &st));
	}
	return elf;
}

/* A length of 0 says that an id is in hexadecimal. */
struct debuginfod {
	void *client;
	int (*find_debuginfo)(void *client, const char *id, int len, char **path);
	int (*find_source)(void *client, const char *id, int len, const char *name, char **path);
};

/* NULL unless the user has named a server. */
static const struct debuginfod *debuginfod(void)
{
	static struct debuginfod api;
	static bool tried;
	const char *urls = getenv("DEBUGINFOD_URLS");

	if (!tried && urls && *urls) {
		void *library = dlopen("libdebuginfod.so.1", RTLD_LAZY);
		void *(*begin)(void) = library ? dlsym(library, "debuginfod_begin") : NULL;

		api.find_debuginfo = begin ? dlsym(library, "debuginfod_find_debuginfo") : NULL;
		api.find_source = begin ? dlsym(library, "debuginfod_find_source") : NULL;
		api.client = api.find_debuginfo && api.find_source ? begin() : NULL;
		if (!api.client)
			warn("DEBUGINFOD_URLS is set but libdebuginfod.so.1 does not load; install libdebuginfod1");
	}
	tried = true;
	return api.client ? &api : NULL;
}

static Elf *try_debuginfod(struct image *image)
{
	const struct debuginfod *api = image->build_id ? debuginfod() : NULL;
	Elf *elf = api ? try_fd(image, api->find_debuginfo(api->client, image->build_id, 0, NULL)) :
			 NULL;

	image->served = elf;
	return elf;
}

int image_served_source(const struct image *image, const char *path)
{
	const struct debuginfod *api = image->served ? debuginfod() : NULL;

	return api ? api->find_source(api->client, image->build_id, 0, path, NULL) : -1;
}

Elf *image_debug_file(struct image *image)
{
	if (!image_elf(image) || image->tried_debug)
		return image ? image->debug : NULL;
	image->tried_debug = true;
	if ((image->kind != IMAGE_USER && image->kind != IMAGE_STATIC) ||
	    elf_has_section(image->elf, ".debug_info"))
		return NULL;
	image->debug = try_files(image);
	if (!image->debug)
		image->debug = try_debuginfod(image);
	return image->debug;
}

Dwarf *image_dwarf(struct image *image)
{
	Elf *elf = image_elf(image);

	if (!elf || image->tried_dwarf)
		return elf ? image->dwarf : NULL;
	image->tried_dwarf = true;
	if (image->kind != IMAGE_USER && image->kind != IMAGE_STATIC)
		return NULL;
	if (image_debug_file(image))
		elf = image->debug;
	image->dwarf = dwarf_begin_elf(elf, DWARF_C_READ, NULL);
	return image->dwarf;
}
