// SPDX-License-Identifier: GPL-2.0
/*
 * Tells the C library's own business from its work on the program's data.
 *
 * A stripped libc names only its entry points. The string functions have no
 * entry point but a resolver that picks one of several bodies, so their bodies
 * are found by the addresses that each resolver loads. Other nameless code is
 * judged by the entry point on its call stack.
 */
#include <string.h>

#include "disasm.h"
#include "lib/text.h"
#include "symbols.h"
#include "units.h"

#define MAX_RESOLVER_BYTES 1024

/* All of these lists are of names without their leading underscores. */
static const char *const machinery[] = {
	"pthread_*", "lll_*",	  "futex_*",	  "new_sem_*",	   "sem_*",
	"mtx_*",     "cnd_*",	  "thrd_*",	  "tss_*",	   "call_once",
	"condvar_*", "nptl_*",	  "start_thread", "create_thread", "allocate_stack",
	"clone",     "clone3",	  "*alloc",	  "malloc_*",	   "free",
	"cfree",     "libc_free", "reallocarray", "*memalign",	   "int_free*",
	"tcache_*",  "arena_*",	  "unlink_chunk", "alloc_perturb", "dl_*",
	"dlopen",    "dlclose",	  "dlsym",	  "dlerror*",	   "tls_get_addr",
	"cxa_*",     "exit",	  "fork",	  "*lockfile",	   NULL,
};

/* They read or write what their caller points to, or the static result that they return. */
static const char *const on_data[] = {
	"mem*",	      "str*",	   "stp*",	     "wcs*",	"wcp*",		  "wmem*",
	"rawmemchr*", "bcopy",	   "bzero",	     "bcmp",	"explicit_bzero", "index",
	"rindex",     "qsort*",	   "msort_with_tmp", "bsearch", "ato[ilf]*",	  "sprintf*",
	"snprintf*",  "vsprintf*", "vsnprintf*",     "*sscanf", "rand_r",	  "[dejlmn]rand48*",
	"gmtime*",    "asctime*",  "inet_ntoa",	     "tsearch", "tfind",	  "tdelete",
	"hsearch*",   "insque",	   "remque",	     NULL,
};

/* They return a buffer of the C library's, which is the program's data from then on. */
static const char *const static_results[] = {
	"localtime", "ctime",	      "getpwnam",	"getpwuid", "getgrnam",
	"getgrgid",  "gethostbyname", "getservby*[et]", "readdir",  "readdir64",
	"ttyname",   "ptsname",	      "[ef]cvt",	"l64a",	    "tmpnam",
	"getlogin",  "getdate",	      "ether_ntoa",	NULL,
};

/* In a static program: names that only the C library defines, besides those with an underscore. */
static const char *const static_names[] = {
	"pthread_*",
	"sem_post",
	"sem_*wait",
	"mtx_*lock",
	"start_thread",
	"clone",
	"clone3",
	"malloc",
	"calloc",
	"realloc",
	"free",
	"cfree",
	"*memalign",
	"aligned_alloc",
	"sysmalloc*",
	"malloc_consolidate",
	"tcache_*",
	"arena_get*",
	"unlink_chunk*",
	"alloc_perturb",
	"ptmalloc_init*",
	"new_heap",
	"alloc_new_heap",
	"get_free_list",
	"new_do_write",
	"printf",
	"fprintf",
	"vfprintf",
	"puts",
	"fputs",
	"putc",
	"fputc",
	"putchar",
	"fwrite",
	"fread",
	"fgets",
	"getc",
	"fflush",
	"fopen",
	"fclose",
	"rand",
	"random",
	"random_r",
	"exit",
	NULL,
};

static const struct code *intern_code(enum code_kind kind, const char *name)
{
	static struct map codes;
	void **slot =
		map_slot(&codes, (uintptr_t[]){ kind, (uintptr_t)name }, 2 * sizeof(uintptr_t));

	if (!*slot)
		*slot = xcopy(&(struct code){ kind, name }, sizeof(struct code));
	return *slot;
}

static enum code_kind kind_by_name(const char *name)
{
	name += strspn(name, "_");
	if (matches_any(name, machinery))
		return CODE_MACHINERY;
	return matches_any(name, on_data) ? CODE_ON_DATA : CODE_INTERNAL;
}

/* A reentrant form has no result of its own, and what it shares is behind the library's locks. */
bool libc_lends_data(const char *function)
{
	static const char *const reentrant[] = { "*_r", NULL };
	const char *name = function ? function + strspn(function, "_") : "";

	return !matches_any(name, reentrant) &&
	       (kind_by_name(name) == CODE_ON_DATA || matches_any(name, static_results));
}

/* Notes the target of each "lea target(%rip), %reg" that is the start of a function. */
static void scan_resolver(struct image *image, const struct symbol *resolver)
{
	const char *name = symbol_display_name(resolver->name);
	size_t size;
	const unsigned char *bytes = image_bytes(image, resolver->addr, &size);

	for (size_t i = 0; i + 7 <= size && i + 7 <= resolver->size && i < MAX_RESOLVER_BYTES;
	     i++) {
		uint64_t target;
		int32_t offset;
		void **slot;

		if ((bytes[i] & 0xfb) != 0x48 || bytes[i + 1] != 0x8d || (bytes[i + 2] & 0xc7) != 5)
			continue;
		memcpy(&offset, bytes + i + 3, sizeof(offset));
		target = resolver->addr + i + 7 + offset;
		if (image_function_start(image, target) != target)
			continue;
		slot = map_slot(&image->runtime, &target, sizeof(target));
		/* memcpy and memmove are one body, and the first is the likelier call. */
		if (!*slot || !strcmp(name, "memcpy") ||
		    (((const struct code *)*slot)->name[0] == '_' && *name != '_'))
			*slot = (void *)intern_code(CODE_ON_DATA, name);
	}
}

static const struct code *libc_code(struct image *image, uint64_t addr)
{
	const struct symbol *symbol = image_symbol_at(image, addr);
	const uint64_t start = image_function_start(image, addr);
	const struct code *body = map_get(&image->runtime, &start, sizeof(start));

	if (symbol)
		return intern_code(kind_by_name(symbol->name), symbol_display_name(symbol->name));
	return body ? body : intern_code(CODE_INTERNAL, NULL);
}

static const struct code *static_code(struct image *image, uint64_t addr)
{
	const struct symbol *symbol = image_symbol_at(image, addr);
	Dwarf_Die unit;

	if (!symbol || starts_with(symbol->name, "_Z") || image_unit_at(image, addr, &unit) ||
	    (symbol->name[0] != '_' && !matches_any(symbol->name, static_names)))
		return intern_code(CODE_USER, NULL);
	return intern_code(kind_by_name(symbol->name), symbol_display_name(symbol->name));
}

static void scan_resolvers(struct image *image)
{
	const struct symbols *symbols = image_symbols(image);

	vec_for_each(symbol, symbols) {
		if (symbol->type == STT_GNU_IFUNC && kind_by_name(symbol->name) == CODE_ON_DATA)
			scan_resolver(image, symbol);
	}
}

const struct code *runtime_code(const struct place *place)
{
	static const struct code user = { CODE_USER, NULL }, loader = { CODE_MACHINERY, NULL };
	struct image *image = place->image;
	const enum image_kind kind = image_kind(image);
	void **slot;

	if (kind != IMAGE_LIBC && kind != IMAGE_STATIC)
		return kind == IMAGE_LOADER ? &loader : &user;
	if (kind == IMAGE_LIBC && !image->runtime.n)
		scan_resolvers(image);
	slot = map_slot(&image->runtime, &place->addr, sizeof(place->addr));
	if (!*slot)
		*slot = (void *)(kind == IMAGE_LIBC ? libc_code(image, place->addr) :
						      static_code(image, place->addr));
	return *slot;
}

bool runtime_hides(const struct place *places, size_t n)
{
	const enum code_kind leaf = runtime_code(places)->kind;
	enum code_kind entry = leaf;
	size_t i = 0;

	for (; i < n && runtime_code(&places[i])->kind != CODE_USER; i++) {
		entry = runtime_code(&places[i])->kind;
		/* Such as the memset inside calloc, or the malloc inside strdup. */
		if (entry == CODE_MACHINERY)
			return true;
	}
	if (leaf != CODE_INTERNAL || entry == CODE_ON_DATA)
		return false;
	/* One that has jumped to its work is not on the stack, but the call names it. */
	return i == n || !libc_lends_data(image_callee_at(places[i].image, places[i].addr));
}
