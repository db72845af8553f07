/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An executable or library, shared by all processes that map it. Each part is
 * read when first asked for. Addresses are the file's own. Every function takes
 * NULL for a file that could not be opened, and then knows nothing.
 */
#ifndef AVIOCTL_BINARY_IMAGE_H
#define AVIOCTL_BINARY_IMAGE_H

#include <elfutils/libdw.h>
#include <sys/stat.h>

#include "golang.h"
#include "lib/util.h"

struct symbol {
	const char *name; /* as linked */
	uint64_t addr, size;
	unsigned char type; /* STT_* */
};

struct symbols {
	struct symbol *v;
	size_t n, cap;
};

enum image_kind {
	IMAGE_USER,
	IMAGE_STATIC, /* the user's, with the C library inside */
	IMAGE_LIBC,
	IMAGE_LOADER,
	IMAGE_LANGUAGE, /* another library in the table of runtimes */
};

struct image {
	const char *path;
	uint32_t pid; /* a process that mapped it, whose root may hold its sources */
	int fd;
	struct stat st;
	enum image_kind kind;
	bool tried_elf, tried_debug, tried_dwarf, tried_symbols, tried_cfi, tried_slots,
		tried_exports;
	Elf *elf, *debug;
	bool served; /* `debug` came from debuginfod */
	Dwarf *dwarf;
	Dwarf_CFI *cfi;
	const char *build_id, *checksum;
	VEC(GElf_Phdr) segments;
	struct symbols symbols;
	struct go_table go;

	/* Caches that belong to the files of those names. */
	struct spans *units;
	struct lines *lines;
	struct variables *variables;
	struct map runtime, unwind;
	struct map exports, exported; /* symtab.c */
	struct map slots, callees; /* disasm.c */
	struct map graphs, effects; /* flow/ */
	struct map lock_calls; /* hunt/guard.c */
};

/* Takes over fd. */
struct image *image_adopt(int fd, const char *path, uint32_t pid);

const char *elf_build_id(Elf *elf);
bool elf_has_section(Elf *elf, const char *name);

Elf *image_elf(struct image *image);
enum image_kind image_kind(struct image *image);
/* In hexadecimal; for a file that has none, a checksum. */
const char *image_build_id(struct image *image);
/* The address of an executable mapping's file offset. */
uint64_t image_address(struct image *image, uint64_t offset);
bool image_holds(struct image *image, uint64_t addr);
/* The file's bytes from an address to the end of its segment. */
const unsigned char *image_bytes(struct image *image, uint64_t addr, size_t *size);

/* symtab.c: functions and objects, by address. */
const struct symbols *image_symbols(struct image *image);
const struct symbol *image_symbol_at(struct image *image, uint64_t addr);
/* The start of the function that holds an address, by the symbols or the unwind tables; or 0. */
uint64_t image_function_start(struct image *image, uint64_t addr);
/* Where the function that starts there ends, perhaps with padding. */
uint64_t image_function_end(struct image *image, uint64_t start);
/* A linked name as the programmer wrote it, without parameters, version or clone suffix. */
const char *symbol_display_name(const char *name);
/* The same, for the function that holds an address; or NULL. */
const char *image_function_name(struct image *image, uint64_t addr);
/* Where the function is that other files call by that linked name; or 0. */
uint64_t image_export(struct image *image, const char *name);
bool image_exports_at(struct image *image, uint64_t addr);

/* debugfile.c */
Elf *image_debug_file(struct image *image);
/* From its own or a separate debug file. Never for a system library, where it is large. */
Dwarf *image_dwarf(struct image *image);
/* Opens a source file from the server that had the debug file. Negative if there is none. */
int image_served_source(const struct image *image, const char *path);

#endif
