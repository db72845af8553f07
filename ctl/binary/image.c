// SPDX-License-Identifier: GPL-2.0
/* ELF files: identity, sections and segments. */
#include <elfutils/libdwelf.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>
#include <zlib.h>

#include "image.h"
#include "lib/text.h"
#include "runtimes.h"

#define MAX_BUILD_ID 64
#define PAGE_MASK 0xfffULL

const char *elf_build_id(Elf *elf)
{
	char hex[2 * MAX_BUILD_ID + 1];
	const void *id;
	const ssize_t size = dwelf_elf_gnu_build_id(elf, &id);

	if (size <= 0 || size > MAX_BUILD_ID)
		return NULL;
	for (ssize_t i = 0; i < size; i++)
		snprintf(hex + 2 * i, 3, "%02x", ((const unsigned char *)id)[i]);
	return intern(hex);
}

bool elf_has_section(Elf *elf, const char *name)
{
	Elf_Scn *section = NULL;
	GElf_Shdr header;
	size_t names;

	if (elf_getshdrstrndx(elf, &names))
		return false;
	while ((section = elf_nextscn(elf, section)) && gelf_getshdr(section, &header)) {
		const char *its = elf_strptr(elf, names, header.sh_name);

		if (its && !strcmp(its, name))
			return true;
	}
	return false;
}

static enum image_kind kind_by_name(const char *path)
{
	static const char *const libc[] = { "libc.so*",	  "libc-[0-9]*.so*", "libpthread[.-]*",
					    "libdl[.-]*", "librt[.-]*",	     "ld-musl-*",
					    NULL };
	static const char *const loader[] = { "ld-linux*", "ld-[0-9]*.so*", NULL };
	const char *name = base_name(path);

	if (matches_any(name, libc))
		return IMAGE_LIBC;
	if (matches_any(name, loader))
		return IMAGE_LOADER;
	return IMAGE_USER;
}

struct image *image_adopt(int fd, const char *path, uint32_t pid)
{
	static struct map images;
	struct rlimit files;
	struct stat st;
	void **slot;

	if (fstat(fd, &st)) {
		close(fd);
		return NULL;
	}
	slot = map_slot(&images,
			(uint64_t[]){ st.st_dev, st.st_ino, st.st_size, st.st_mtim.tv_sec,
				      st.st_mtim.tv_nsec },
			5 * sizeof(uint64_t));
	if (*slot) {
		close(fd);
		return *slot;
	}
	/* A test suite can run more programs than the usual limit has descriptors. */
	if (!getrlimit(RLIMIT_NOFILE, &files) && (rlim_t)fd > files.rlim_cur / 2) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	*slot = xcopy(&(struct image){ .path = intern(path),
				       .pid = pid,
				       .fd = fd,
				       .st = st,
				       .kind = kind_by_name(path) },
		      sizeof(struct image));
	return *slot;
}

/* A file that was rewritten in place no longer describes what ran. */
static bool unchanged(const struct image *image)
{
	struct stat st;

	return !fstat(image->fd, &st) && st.st_size == image->st.st_size &&
	       st.st_mtim.tv_sec == image->st.st_mtim.tv_sec &&
	       st.st_mtim.tv_nsec == image->st.st_mtim.tv_nsec;
}

static void read_segments(struct image *image)
{
	bool interpreted = false;
	GElf_Phdr segment;

	for (int i = 0; gelf_getphdr(image->elf, i, &segment); i++) {
		*vec_push(&image->segments) = segment;
		interpreted |= segment.p_type == PT_INTERP;
	}
	if (image->kind == IMAGE_USER && runtimes_library(image->path).owner > OWNER_USER)
		image->kind = IMAGE_LANGUAGE;
	/* Of files without an interpreter, libraries are those that need others. */
	if (image->kind == IMAGE_USER && !interpreted &&
	    !elf_has_section(image->elf, ".gnu.version_r") && elf_has_section(image->elf, ".tdata"))
		image->kind = IMAGE_STATIC;
}

Elf *image_elf(struct image *image)
{
	if (!image || image->tried_elf)
		return image ? image->elf : NULL;
	image->tried_elf = true;
	elf_version(EV_CURRENT);
	if (unchanged(image))
		image->elf = elf_begin(image->fd, ELF_C_READ_MMAP, NULL);
	if (image->elf && gelf_getclass(image->elf) != ELFCLASS64) {
		elf_end(image->elf);
		image->elf = NULL;
	}
	if (image->elf) {
		read_segments(image);
		go_table_read(&image->go, image->elf);
		image->build_id = elf_build_id(image->elf);
	}
	return image->elf;
}

enum image_kind image_kind(struct image *image)
{
	image_elf(image);
	return image ? image->kind : IMAGE_USER;
}

const char *image_build_id(struct image *image)
{
	const char *bytes;
	size_t size;

	if (!image_elf(image) || image->build_id)
		return image ? image->build_id : NULL;
	bytes = image->checksum ? NULL : elf_rawfile(image->elf, &size);
	if (bytes)
		image->checksum = internf("crc-%08lx-%zx",
					  crc32_z(0, (const unsigned char *)bytes, size), size);
	return image->checksum;
}

uint64_t image_address(struct image *image, uint64_t offset)
{
	if (!image_elf(image))
		return offset;
	vec_for_each(segment, &image->segments) {
		if (segment->p_type == PT_LOAD && segment->p_flags & PF_X &&
		    offset >= (segment->p_offset & ~PAGE_MASK) &&
		    offset < segment->p_offset + segment->p_filesz)
			return offset - segment->p_offset + segment->p_vaddr;
	}
	return offset;
}

static const GElf_Phdr *segment_at(struct image *image, uint64_t addr)
{
	if (!image_elf(image))
		return NULL;
	vec_for_each(segment, &image->segments) {
		if (segment->p_type == PT_LOAD && addr - segment->p_vaddr < segment->p_memsz)
			return segment;
	}
	return NULL;
}

bool image_holds(struct image *image, uint64_t addr)
{
	return segment_at(image, addr);
}

const unsigned char *image_bytes(struct image *image, uint64_t addr, size_t *size)
{
	const GElf_Phdr *segment = segment_at(image, addr);
	size_t file_size = 0;
	const char *file = segment ? elf_rawfile(image->elf, &file_size) : NULL;

	*size = 0;
	if (!file || segment->p_offset > file_size ||
	    segment->p_filesz > file_size - segment->p_offset ||
	    addr - segment->p_vaddr >= segment->p_filesz)
		return NULL;
	*size = segment->p_filesz - (addr - segment->p_vaddr);
	return (const unsigned char *)file + segment->p_offset + (addr - segment->p_vaddr);
}
